"""Fitting a model and applying it: what `train`, `predict`, `evaluate` and `map` share."""
