"""Find, label, decode, tile and perturb images."""
