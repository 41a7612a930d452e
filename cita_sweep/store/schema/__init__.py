"""These modules declare a store's variables, their chunks, and how older formats differ."""
