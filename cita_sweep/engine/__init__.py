"""Dask alone: clusters, queues, scheduling and progress. It knows a `Job`, and no kind of run."""
