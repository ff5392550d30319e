"""The tracks' depths and the dense depth, from a stereo pair or a depth image."""
