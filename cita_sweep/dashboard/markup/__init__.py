"""The HTML that the dashboard and the report share. Every text from a store is escaped here."""
