"""Motion models and labels, from trajectories alone. Arrays in, arrays out."""
