"""Find the images that show the same piece of surface. `search` has the steps in order."""
