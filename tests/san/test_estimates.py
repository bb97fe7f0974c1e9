import numpy as np
import pytest
from scipy import stats

import phc
from bench import coverage_networks as coverage
from phc.san import Reward, philosophers, tandem
from phc.san._perfect import _runs
from tests.support.networks import shared_link


def gaffke(values, least, most, confidence):
    """By its definition, with random weights."""
    distinct, counts = np.unique(values, return_counts=True)
    weights = np.random.default_rng(0).dirichlet([*counts, 1], 100_000)
    low, high = (weights @ [*distinct, bound] for bound in (least, most))
    return np.quantile(low, (1 - confidence) / 2), np.quantile(high, (1 + confidence) / 2)


def ends(interval):
    return pytest.approx((interval.low, interval.high), rel=1e-8)


def test_intervals_agree_with_scipy(monkeypatch):
    monkeypatch.setattr(_runs, "CELLS_A_CHUNK", 70)
    net = tandem([3, 30], 1, [1.5, 4])
    rewards = {"full": Reward(when={"queue1": 3}), "far": lambda s: 1e9 + s[:, 0]}
    found, samples = net.estimate(500, 3, rewards=rewards, confidence=0.9), net.sample(500, 3)
    assert (found.size, found.method) == (500, "monotone")
    for state in 0, 1, 30:
        peer = stats.binomtest(int((samples[:, 1] == state).sum()), 500).proportion_ci(0.9)
        assert tuple(peer) == ends(found.marginals["queue2"][state])
    assert found.rewards["full"] == found.marginals["queue1"][3]
    pairs = (
        (found.rewards["jobs"], samples.sum(axis=1), 33),
        (found.means["queue1"], samples[:, 0], 3),
    )
    for interval, values, most in pairs:
        low, high = gaffke(values, 0, most, 0.9)
        assert interval.value == pytest.approx(values.mean())
        assert (interval.low, interval.high) == pytest.approx((low, high), abs=0.02 * (high - low))
    far, near = found.rewards["far"], found.means["queue1"]
    assert far.high - far.low == pytest.approx(near.high - near.low, rel=1e-4)


@pytest.mark.parametrize(
    ("size", "make"),
    [
        (150, lambda: coverage.solved(philosophers(4))),
        (1000, lambda: coverage.solved(coverage.machines(2, 5e-4))),
        (300, lambda: coverage.solved(coverage.outages(100, 1e-3))),
        (100, lambda: coverage.many_machines(20, 3e-4)),
    ],
    ids=["easy", "rare", "skewed", "unlisted"],
)
def test_every_kind_of_interval_covers(size, make):
    found = coverage.measured(size, *make(), seeds=200)
    assert min(share for share, _ in found.values()) >= 0.92


def test_a_reward_that_was_never_seen():
    net = coverage.machines(2, 1e-9)
    found = net.estimate(1000, 1, rewards={"function": coverage.total})
    most = stats.binomtest(0, 1000).proportion_ci().high
    assert found.rewards["function"] == found.rewards["down"]
    assert (found.rewards["down"].low, found.rewards["down"].high) == pytest.approx(
        (0, 2 * most), rel=1e-3
    )


@pytest.mark.parametrize("net", [philosophers(8), shared_link(), tandem([10, 10], 1, 1.25)])
def test_an_easy_interval_is_about_as_narrow_as_students(net):
    (name,) = net.rewards
    found = net.estimate(2000, 1).rewards[name]
    low, high = stats.t.interval(0.95, 1999, 0, stats.sem(net.reward(name, net.sample(2000, 1))))
    assert 1 <= (found.high - found.low) / (high - low) < 1.25


def test_one_sample_bounds_a_mean_no_better_than_the_network():
    found = tandem(3, 1, 1).estimate(1, 1).means["queue1"]
    assert 0 <= found.low < 0.1 < 2.9 < found.high <= 3


@pytest.mark.parametrize("unit", [1e-300, -1, 1e300])
def test_the_unit_of_a_reward_does_not_matter(unit):
    rewards = {"plain": lambda s: s[:, 0] + 0.0, "scaled": lambda s: unit * s[:, 0]}
    found = tandem(9, 1, 2).estimate(100, 1, rewards=rewards).rewards
    scaled = sorted([found["scaled"].low / unit, found["scaled"].high / unit])
    assert tuple(scaled) == ends(found["plain"])


@pytest.mark.parametrize("k", [3, 30], ids=["listed", "unlisted"])
def test_a_reward_that_sums_no_values_is_zero(k):
    rewards = {"r": Reward({}, when={"P0": "eating"})}
    assert philosophers(k).estimate(5, 1, rewards=rewards).rewards["r"] == phc.san.Interval(0, 0, 0)


def test_a_function_need_not_work_in_states_that_are_left_for_good():
    net = phc.san.Network({"x": 3}, [phc.san.Event("e", 1, {"x": {0: 1, 1: 2, 2: 1}})])
    rewards = {"r": lambda s: 1 / s[:, 0], "s": lambda s: [1 / x for x in s[:, 0].tolist()]}
    found = net.estimate(200, 1, rewards=rewards, confidence=0.999).rewards
    assert 0.75 in found["r"]
    assert found["r"] == found["s"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidence": 95}, "confidence is 95"),
        ({"rewards": {"r": lambda s: s[0]}}, "reward 'r'.*one number a row"),
        ({"rewards": {"r": lambda s: s[:, 0] * np.nan}}, "reward 'r'.*not finite"),
        ({"rewards": {"r": 3}}, "reward 'r'.*give a Reward"),
        ({"rewards": {"r": Reward()}}, "reward 'r'.*neither"),
        ({"rewards": {"r": Reward({"P0": [1, 2]})}}, "reward 'r'.*'P0'.*list of 3"),
        ({"method": "fast"}, "method is 'fast'"),
        ({"progress": "no"}, "True or False"),
        ({"max_events": 0}, "max_events is 0"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(phc.InputError, match=words):
        philosophers(3).estimate(10, 1, **options)
