"""Who is compared: our methods, OpenCV's, and the paper's segmenters."""
