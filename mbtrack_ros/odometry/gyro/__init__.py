"""A gyro that is calibrated online: its samples, its calibration, and its rotations."""
