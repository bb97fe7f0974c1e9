"""Markovian arrival processes: the class, its constructors and its statistics."""
