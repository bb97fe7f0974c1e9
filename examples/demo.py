"""Sample a model of Ethernet packet gaps, and time that beside NumPy's exponential."""

import timeit
from pathlib import Path

import numpy as np

import phc

d = phc.load(Path(__file__).parent / "models" / "ethernet10.json")
sampler, generator = d.sampler(rng=1), np.random.default_rng(1)
out = np.empty(2**20)

# They take turns, so that a slow spell of the machine hits both.
calls = lambda: generator.standard_exponential(out=out), lambda: sampler.fill(out)
rounds = [[timeit.timeit(call, number=1) for call in calls] for _ in range(100)]
numpy_time, phc_time = np.min(rounds, axis=0)

print(f"A model of order {d.order}: mean {d.mean():.6g}, 99% quantile {d.ppf(0.99):.6g}")
print(f"{out.size:,} variates: mean {out.mean():.6g}, 99% quantile {np.quantile(out, 0.99):.6g}")
print(f"phc ({sampler.method}, {sampler.kernel}): {1e9 * phc_time / out.size:.2f} ns a variate")
print(f"NumPy's exponential: {1e9 * numpy_time / out.size:.2f} ns a variate")
print(f"phc takes {phc_time / numpy_time:.2f} of NumPy's time")
