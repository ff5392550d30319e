"""Visualisation: overlays, annotated videos and plots."""
