"""These modules say what scores rest on, whether they differ, and which setting to choose."""
