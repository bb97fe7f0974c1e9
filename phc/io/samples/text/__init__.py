"""Finds the rows and columns in delimited text."""
