"""Arrivals with their sizes and classes: logs, profiles and workloads."""
