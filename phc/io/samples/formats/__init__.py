"""The formats of data files, one module each."""
