"""Every run starts here, where images are read, labelled, grouped and dealt into folds."""
