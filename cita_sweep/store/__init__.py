"""The store schema, and everything that reads or writes results."""
