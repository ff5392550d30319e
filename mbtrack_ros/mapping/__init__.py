"""A rolling voxel map of free space and static surfaces."""
