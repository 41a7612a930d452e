"""Write the report, and figures for print."""
