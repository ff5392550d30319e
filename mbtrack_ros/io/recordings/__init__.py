"""Any recording as a stream of frames, with its partners, its gyro and its true path."""
