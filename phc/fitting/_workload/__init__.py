"""Fits a workload to a log of jobs."""
