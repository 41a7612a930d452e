"""This package has a module for each method: the corrosion, the baselines and networks."""
