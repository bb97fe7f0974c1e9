"""Simulation, and its confidence intervals."""
