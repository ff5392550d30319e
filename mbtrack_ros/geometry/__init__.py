"""Lenses and rays. It knows nothing of the rest."""
