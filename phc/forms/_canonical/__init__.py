"""Finds the canonical forms of a representation."""
