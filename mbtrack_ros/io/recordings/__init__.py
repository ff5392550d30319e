"""Recordings as streams of frames, with their right or depth images, gyro and ground truth."""
