"""These modules load networks, and find out how to feed and read them."""
