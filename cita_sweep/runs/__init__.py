"""Sweeps, benchmarks and clusters: the only code that builds Dask graphs."""
