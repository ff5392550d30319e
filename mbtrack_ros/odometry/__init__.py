"""Visual odometry: the camera's pose, from the tracks of the static background."""
