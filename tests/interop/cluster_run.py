"""Computes an array on a cluster on loopback, and kills one of its two workers halfway."""

import multiprocessing
import os
import signal
import sys
import time

import numpy as np
from distributed import Client, LocalCluster, as_completed, futures_of

import phc


def slowly(chunk):
    time.sleep(0.05)
    return chunk


def main(model, folder):
    d = phc.load(model)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        lazy = phc.interop.dask_array(d, 600_000, rng=7, chunks=10_000)
        array = client.persist(lazy.map_blocks(slowly, meta=np.empty(0)))
        chunks = futures_of(array)
        first = next(as_completed(chunks))
        (victim,) = client.who_has([first])[first.key]
        process = client.run(os.getpid, workers=[victim])[victim]
        assert process in [child.pid for child in multiprocessing.active_children()]
        assert not all(chunk.done() for chunk in chunks)
        os.kill(process, signal.SIGKILL)
        while victim in client.nthreads():
            time.sleep(0.01)

        assert np.array_equal(array.compute(), d.rvs(600_000, rng=7))
        assert victim not in client.who_has([first])[first.key]
        print("the lost chunk was made again")


if __name__ == "__main__":
    main(*sys.argv[1:])
