"""The split of the tracks among motions, and the search that keeps it good."""
