"""Folds, LDA over prefixes, and the choice of an optimum."""
