"""Turns labelled tracks into pixel masks, on a coarse grid of *cells*."""
