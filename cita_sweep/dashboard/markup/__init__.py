"""Write the HTML that the dashboard and the report share. A store's text is escaped here."""
