"""What leaves the screen: the report, and figures for print."""
