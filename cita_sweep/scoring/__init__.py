"""Scoring takes a feature table, labels, splits and a classifier, and gives rates."""
