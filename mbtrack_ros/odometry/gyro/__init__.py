"""A gyro that needs no calibration: its samples, its mounting, and the rotations that it gives."""
