"""These modules create, claim and audit stores, and record how each was made."""
