"""Online multi-body motion segmentation of feature trajectories. docs/labels.md has the method."""
