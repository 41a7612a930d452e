"""The jobs of sweeps, and the steps that spare them work."""
