"""What each kind of store holds, and where. Other folders see feature tables in its place."""
