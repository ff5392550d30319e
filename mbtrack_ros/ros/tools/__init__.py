"""The player, and what drives a node from outside."""
