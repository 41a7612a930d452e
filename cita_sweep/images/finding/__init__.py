"""Find the image files, and the class of each."""
