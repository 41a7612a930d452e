"""These modules take features from earlier stores. Features follow the pixels, not the labels."""
