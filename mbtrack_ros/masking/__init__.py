"""From labelled tracks to pixels. All is done on a coarse grid of *cells*."""
