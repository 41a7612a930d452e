"""These modules train a model, and apply it with `predict` and `evaluate`."""
