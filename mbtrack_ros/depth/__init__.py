"""Each track's depth, from a stereo pair or a depth image."""
