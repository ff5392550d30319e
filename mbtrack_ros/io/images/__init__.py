"""Image encodings, image files, folders of images, and videos."""
