"""The engine runs tasks, here or on Dask's workers. It knows no kind of run."""
