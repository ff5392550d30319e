"""Objects in metres: clusters of the depth that the map does not explain."""
