"""These modules turn text into descriptors, and descriptors into text and hashes."""
