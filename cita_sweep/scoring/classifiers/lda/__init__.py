"""This is linear discriminant analysis (LDA), with its shrinkage and its fast paths."""
