"""The player, and clients that drive a node from outside."""
