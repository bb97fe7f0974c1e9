"""The formats in which tools print their results for people to read."""
