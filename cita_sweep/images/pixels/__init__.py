"""From a file or an array to 8-bit levels, tiles and perturbed copies."""
