"""The `phc` command."""
