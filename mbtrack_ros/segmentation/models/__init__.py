"""The fit of one rigid motion to tracks, and what each track costs under it."""
