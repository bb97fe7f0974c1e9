import numpy as np
import pytest
from scipy import stats

import phc
from phc.san import Reward, philosophers, tandem
from phc.san._perfect import _runs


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
    pairs = (found.rewards["jobs"], samples.sum(axis=1)), (found.means["queue1"], samples[:, 0])
    for interval, values in pairs:
        assert stats.t.interval(0.9, 499, values.mean(), stats.sem(values)) == ends(interval)
    far, near = found.rewards["far"], found.means["queue1"]
    assert far.high - far.low == pytest.approx(near.high - near.low, rel=1e-4)


def test_intervals_cover_the_exact_value():
    net = philosophers(4)
    exact = net.stationary() @ net.reward("eating", net.reachable())
    covered = sum(exact in net.estimate(150, seed).rewards["eating"] for seed in range(300))
    assert stats.binomtest(covered, 300, 0.95).pvalue > 1e-3


def test_one_sample_bounds_no_mean():
    assert philosophers(3).estimate(1, 1).rewards["eating"].high == np.inf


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
        ({"max_events": 0}, "max_events is 0"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(phc.InputError, match=words):
        philosophers(3).estimate(10, 1, **options)
