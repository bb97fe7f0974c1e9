"""Columns that are sums of multiples of a file's columns, such as "end - start"."""
