"""The refit of the labeller's weights, which `scripts/refit_weights.py` runs."""
