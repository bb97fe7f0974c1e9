"""Discrete phase-type distributions: the class, its law and its operations."""
