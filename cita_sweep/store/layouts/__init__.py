"""These modules say where each kind of store keeps features and pictures."""
