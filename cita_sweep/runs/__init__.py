"""What a user asks for: sweeps, benchmarks, training and predictions."""
