"""What moves, in metres: each body's place and velocity."""
