"""Benchmarks. `python -m bench` runs them all; `python -m bench.sampling` runs one."""

import os

# Small matrices gain nothing from threads, and idle ones would disturb the timings.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
