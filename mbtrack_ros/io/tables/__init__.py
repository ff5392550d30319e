"""Reading and writing CSV files and other tables."""
