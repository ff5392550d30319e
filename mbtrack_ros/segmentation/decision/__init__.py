"""Whether a group of tracks is a motion of its own: two tests, and one rule for their evidence."""
