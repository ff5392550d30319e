"""The multi-object tracker, which finds each moving body's position and velocity."""
