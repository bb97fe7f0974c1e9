"""Model files, as JSON and as text."""
