"""These modules turn a store into tables, Datasets and copies."""
