"""Objects in pixels, for one camera: connected clusters of moving feature tracks."""
