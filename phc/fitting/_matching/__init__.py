"""Fitters that match moments."""
