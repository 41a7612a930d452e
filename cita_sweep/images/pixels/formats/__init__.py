"""Each family of file formats has a reader here. All but `common` are imported on first use."""
