"""Pixels: encodings, picture files, folders of them and videos."""
