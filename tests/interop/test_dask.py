import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import phc
from phc.interop import dask_array
from tests.support import MODELS, example_model
from tests.support.hosts import run

D = example_model("cyclic3")


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(3, 10)), max_size=3),
    st.sampled_from(["auto", "play"]),
)
def test_the_values_do_not_depend_on_the_chunks(axes, method):
    shape, chunks = tuple(n for n, _ in axes), tuple(k for _, k in axes)
    array = dask_array(D, shape, 5, method=method, chunks=chunks)
    assert array.shape == shape
    assert np.array_equal(array.compute(scheduler="sync"), D.rvs(shape, 5, method))


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        (10**5, "auto"),
        (10**5, "50 kB"),
        (10**5, ((1, 0, 99_999),)),
        ((10**5, 2), (70_000, 1)),
        ((3, 5, 5000), (2, 2, 3001)),
        ((6, 5000), {1: 999}),
    ],
)
def test_threads_and_long_rows(shape, chunks):
    array = dask_array(D, shape, rng=5, chunks=chunks)
    assert np.array_equal(array.compute(scheduler="threads", num_workers=3), D.rvs(shape, 5))


def test_it_is_lazy():
    array = dask_array(D, 10**9, rng=5, chunks=10**6)
    sampler = D.sampler(rng=5)
    sampler.position = 10**9 - 3
    assert np.array_equal(array[-3:].compute(), sampler.sample(3))


def test_arrays_share_a_name_only_if_they_share_values():
    generator = np.random.default_rng(1)
    arrays = [dask_array(D, 9, rng) for rng in (1, 2, None, None, generator, generator)]
    arrays += [dask_array(2 * D, 9, 1), dask_array(D, 9, 1, method="play"), dask_array(D, 8, 1)]
    assert len({array.name for array in arrays}) == len(arrays)
    assert dask_array(D, 9, 1).name == arrays[0].name
    assert np.array_equal(arrays[2].compute(), arrays[2].compute())


@pytest.mark.parametrize(
    ("size", "chunks", "words"),
    [
        (10**18, "auto", "the limit"),
        (10**12, 10, "the limit"),
        (10**12, "1 kB", "the limit"),
        ((10**12, 2), (10, "auto"), "the limit"),
        (-1, "auto", "size"),
        (10, 0, "chunks"),
        (10, -3, "chunks"),
        (10, ((3, 3),), "chunks"),
        (10, "small", "chunks"),
    ],
)
def test_a_bad_request(size, chunks, words):
    with pytest.raises(phc.InputError, match=words):
        dask_array(D, size, chunks=chunks)


def test_a_cluster_that_loses_a_worker(tmp_path):
    script = Path(__file__).with_name("cluster_run.py")
    assert "made again" in run(sys.executable, script, MODELS / "dense20.json", tmp_path)
