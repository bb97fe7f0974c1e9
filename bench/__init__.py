"""Benchmarks. `python -m bench` runs them all; `python -m bench.sampling` runs one."""
