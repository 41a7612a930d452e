"""These modules do what a user asks for: sweeps, benchmarks, training, predictions and maps."""
