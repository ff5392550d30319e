"""A renderer of textured rigid bodies with exact ground truth, for the demo and the tests."""
