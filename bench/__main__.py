"""Run every benchmark, each in a process of its own."""

import pkgutil
import subprocess
import sys

import bench

# These take many minutes, and prove exactness rather than measure speed.
ON_REQUEST = {"long_run", "long_run_processes"}

for module in pkgutil.iter_modules(bench.__path__):
    if not module.name.startswith("_") and module.name not in ON_REQUEST:
        print(f"\n## python -m bench.{module.name}", flush=True)
        subprocess.run([sys.executable, "-m", f"bench.{module.name}"], check=True)
