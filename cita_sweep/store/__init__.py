"""These modules declare the stores, and read and write their results."""
