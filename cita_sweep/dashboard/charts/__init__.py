"""Charts as data. One description serves the screen, the printed figure and the CSV download."""
