"""Judges a fitted model on its data, and words the notes and warnings of the result."""
