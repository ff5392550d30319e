"""What is tracked: data sets, their marks, and the cuts and changes made to them."""
