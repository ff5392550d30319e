"""Stereo and depth sequences with their truth, the peer on them, and errors in metres."""
