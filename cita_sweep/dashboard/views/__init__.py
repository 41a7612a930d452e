"""The page and its views, in Panel. A view has a `panel`, and `update` brings it up to date."""
