"""Paths and URLs, the files under them, and Zarr on top of those."""
