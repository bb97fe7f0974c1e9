"""Every kind of model takes its seed in the same way."""

import numpy as np
import pytest

import phc

DISTRIBUTIONS = [
    phc.erlang(2, 1.0),
    phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]]),
    phc.exponential(1.0) + 1,
    phc.DiscretePhaseType([1], [[0.9]]),
]
MODELS = [*DISTRIBUTIONS, phc.mmpp([8, 1], [[-3, 3], [1, -1]])]
SEEDS = [int, np.int64, lambda n: [n, 2], np.random.SeedSequence, np.random.default_rng]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", MODELS)
def test_each_way_to_give_a_seed_gives_the_same_variates(model, seed):
    expected = model.sampler(rng=seed(7)).sample(20).tolist()
    assert model.sampler(seed(7)).sample(20).tolist() == expected
    assert model.sampler(seed(7), method="auto").sample(20).tolist() == expected
    assert model.rvs(20, seed(7)).tolist() == expected
    assert model.rvs(20, random_state=seed(7)).tolist() == expected
    assert model.sampler(seed(8)).sample(20).tolist() != expected


@pytest.mark.parametrize("model", MODELS)
def test_a_source_may_follow_the_empty_seed(model):
    expected = model.sampler(source=np.random.SFC64(1)).sample(5).tolist()
    assert model.sampler(None, np.random.SFC64(1)).sample(5).tolist() == expected


def test_the_method_may_still_come_first():
    d = DISTRIBUTIONS[0]
    samplers = d.sampler("play", 1), d.sampler(1, method="play"), phc.Sampler(d, 1, method="play")
    assert {(s.method, s()) for s in samplers} == {("play", d.rvs(rng=1, method="play"))}
    with pytest.raises(phc.InputError, match="method is 1"):
        d.sampler(1, rng=2)
