"""How a camera's streams and frames fit together, live or recorded."""
