"""Tracks and labels against the truth."""
