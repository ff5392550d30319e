"""Measurements of time and memory. Fresh processes import this, so it must not load Numba."""
