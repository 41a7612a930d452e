"""A reader for each family of file formats. All but `common` are imported on first use."""
