"""Masks against the truth, and the fitting of their weights."""
