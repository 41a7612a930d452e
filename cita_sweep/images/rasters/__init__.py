"""Read and write the images of a map in bounded memory."""
