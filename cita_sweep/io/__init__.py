"""These modules handle paths and URLs, the files under them, and Zarr on top of those."""
