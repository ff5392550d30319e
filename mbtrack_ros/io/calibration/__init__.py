"""Calibrations, from messages and from files."""
