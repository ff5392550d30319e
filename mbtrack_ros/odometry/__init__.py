"""The camera's pose, from the tracks of the still scene."""
