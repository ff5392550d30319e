"""Synchronising and checking a camera's streams and TF frames, live or recorded."""
