"""Fits discrete phase-type distributions to counts."""
