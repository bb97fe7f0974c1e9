"""An M/PH/1 queue in SimPy, against the Pollaczek-Khinchine mean."""

import statistics
from collections.abc import Iterator

import numpy as np
import simpy

import phc

ARRIVAL = phc.exponential(0.5)
SERVICE = phc.hyper_erlang([0.75, 0.25], [2, 1], [4.5, 0.375])


def mean_wait(seed: int, jobs: int = 50_000) -> float:
    # A sampler is a function of no arguments. Give each random input a stream of its own.
    streams = np.random.SeedSequence(seed).spawn(2)
    gap, service_time = ARRIVAL.sampler(rng=streams[0]), SERVICE.sampler(rng=streams[1])
    env = simpy.Environment()
    server = simpy.Resource(env)
    waits = []

    def job() -> Iterator[simpy.Event]:
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service_time())

    def arrivals() -> Iterator[simpy.Event]:
        for _ in range(jobs):
            yield env.timeout(gap())
            env.process(job())

    env.process(arrivals())
    env.run()
    return statistics.fmean(waits)


if __name__ == "__main__":
    exact = SERVICE.moment(2) / (2 * (ARRIVAL.mean() - SERVICE.mean()))
    print(f"mean wait {mean_wait(seed=1):.3f}, exact {exact:.3f}")
