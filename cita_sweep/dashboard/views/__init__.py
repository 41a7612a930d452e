"""Build the page and its views in Panel. A view has a `panel`, which `update` redraws."""
