"""Metres: depth from a pair or an image, odometry, and bodies. Arrays in, arrays out."""
