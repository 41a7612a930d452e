"""The command line parses, calls and prints. Commands import their work lazily."""
