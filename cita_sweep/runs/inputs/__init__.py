"""From IMAGES and options to labelled images in groups and folds: where every run starts."""
