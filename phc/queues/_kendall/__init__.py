"""Exact solvers for Poisson classes of jobs, one file for each queue in Kendall's notation."""
