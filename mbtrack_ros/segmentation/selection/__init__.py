"""Model selection: whether two groups of tracks are better explained by one motion or by two."""
