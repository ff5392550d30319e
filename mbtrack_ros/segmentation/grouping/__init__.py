"""The partition of the tracks among motions, and the proposal of new motions."""
