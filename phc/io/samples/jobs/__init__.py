"""Reads a table as a log of jobs: a time, a size and a class in each row."""
