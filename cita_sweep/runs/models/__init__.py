"""Making a model and applying it: `train`, `predict`, `evaluate` and `map`."""
