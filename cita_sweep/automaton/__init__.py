"""This package has the corrosion rule and its kernels, which take and return plain arrays."""
