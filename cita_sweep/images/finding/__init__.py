"""Which files there are, and the class of each."""
