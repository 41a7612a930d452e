"""Describe charts as data, which serves the screen, the printed figure and the CSV download."""
