"""Turn a file or an array into 8-bit levels, tiles and perturbed copies."""
