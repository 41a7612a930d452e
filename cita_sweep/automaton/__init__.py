"""The corrosion rule and its kernels: arrays in, arrays out."""
