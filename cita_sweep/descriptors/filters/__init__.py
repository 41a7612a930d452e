"""These modules filter the planes that the corrosion descriptors work on."""
