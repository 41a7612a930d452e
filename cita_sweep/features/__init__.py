"""The one way from images to features, and the table that holds them."""
