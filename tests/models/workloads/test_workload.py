"""The sampler of workloads, against matrix formulas and against their profiles."""

import copy
import pickle
import random

import numpy as np
import pytest
from scipy import stats

import phc
from tests.support.workloads import DAY, MMPP, PAIRS, SEGMENTS, WORKLOADS, E, chain_workload

STREAMS = {"built in": lambda: {"rng": 1}, "host": lambda: {"source": np.random.PCG64(1)}}


def joint_law_p_value(gaps, sizes, classes):
    """Tests two successive jobs of the first regime, each by its gap, size and class.

    With M(o) = P diag(the probability of outcome o in each state), the pair (a, b) has the
    probability pi M(a) M(b) 1.
    """
    pairs = np.array(PAIRS, float)
    start, moves = pairs.sum(axis=1) / pairs.sum(), pairs / pairs.sum(axis=1, keepdims=True)
    # The outcomes of a gap: under 0.2, up to 0.5, 0.5 itself, under 2, and more.
    of_gap = np.array([[0.75 * 0.6, 0.75 * 0.4, 0.25, 0, 0], [0, 0, 0, 0.75, 0.25]])
    # The outcomes of a mark: an ack, data under 120, up to 200, under 1400, and more.
    of_mark = np.array([[2 / 3, 0.8 / 3, 0.2 / 3, 0, 0], [0, 0, 0, 0.2, 0.8]])
    emitted = np.kron(of_gap, of_mark)
    expected = np.einsum("i,ia,ij,jb->ab", start, emitted, moves, emitted).ravel()
    mean_gap = start @ np.repeat([0.75 * 0.2 + 0.25 * 0.5, 2], 2)
    gap = np.digitize(gaps * mean_gap, [0.2, 0.5 - 1e-9, 0.7, 2])
    mark = np.where(classes == "ack", 0, 1 + np.digitize(sizes, [120, 500, 1400]))
    outcome = 5 * gap + mark
    spaced = 25 * outcome[:-1:20] + outcome[1::20]  # Pairs so far apart are nearly independent.
    counts = np.bincount(spaced, minlength=625)
    if counts[expected == 0].any():
        return 0
    possible = expected > 0
    return stats.chisquare(counts[possible], len(spaced) * expected[possible]).pvalue


@pytest.mark.parametrize("stream", STREAMS)
def test_the_joint_law_of_gaps_sizes_and_classes(stream):
    jobs = chain_workload([[50, 50, 0]]).sampler(**STREAMS[stream]()).sample(2_000_001)
    gaps, sizes, classes = np.diff(jobs.times), jobs.sizes[1:], jobs.classes[1:]
    assert joint_law_p_value(gaps, sizes, classes) > 0.001
    assert set(sizes[classes == "ack"]) == {64}
    order = np.random.default_rng(1).permutation(len(gaps))
    assert joint_law_p_value(gaps, sizes[order], classes[order]) < 1e-100


def counts_by_cycle(times, edges):
    cycles = np.arange(int(times[-1] // edges[-1]))[:, None] * edges[-1]
    return np.diff(np.searchsorted(times, cycles + edges), axis=1)


def assert_means(counts, expected):
    batches = counts[: len(counts) // 40 * 40].reshape(40, -1, counts.shape[1]).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / np.sqrt(40)
    assert (np.abs(batches.mean(axis=0) - expected) <= 4 * error + 1e-9).all()
    assert (error <= 0.02 * np.asarray(expected)).all()


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("arrival", [phc.erlang(3, 6), MMPP, E(0.05)], ids=["E3", "MMPP", "rare"])
def test_counts_follow_a_profile(arrival, copies, stream):
    w = phc.merge(*[phc.Workload(arrival, profile=DAY)] * copies)
    times = w.sampler(**STREAMS[stream]()).sample(200_000).times
    edges = np.array([0, 2, 3, 5, 6, 10])
    speed = copies * (MMPP.rate if arrival is MMPP else 1 / arrival.mean())
    assert_means(counts_by_cycle(times, edges), speed * np.array([0, 3, 6, 0, 2]))
    assert w.rate == pytest.approx(speed * 1.1)


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("copies", [1, 2])
def test_counts_follow_the_segments(copies, stream):
    w = phc.merge(*[chain_workload(SEGMENTS).scaled(rate=0.5)] * copies)
    jobs = w.sampler(**STREAMS[stream]()).sample(300_000)
    edges = np.array([0, 2 + 1e-6, 5 - 1e-6, 5 + 1e-6, 10, 11])
    assert_means(counts_by_cycle(jobs.times, edges), copies / 2 * np.array([30, 0, 4, 2.5, 6]))
    assert jobs.sizes.mean() == pytest.approx(w.mean_size, rel=0.01)
    shares = [np.mean(jobs.classes == name) for name in w.classes]
    assert shares == pytest.approx(w._class_rates / w.rate, abs=0.005)


def test_a_constant_gap_under_a_profile_is_exact():
    w = phc.Workload(4, profile=DAY)
    assert w.sample(4).times == pytest.approx([2 + 4 / 3, 2 + 8 / 3, 12 + 1 / 3, 12 + 5 / 3])
    assert w.sample(2, start=15.5).times == pytest.approx([6.5 + 2 / 3, 8.5])
    assert phc.Workload(11e12, profile=DAY).sample(1).times == pytest.approx(1e13)


def test_where_a_source_starts():
    def first_times(w, **start):
        return np.array([w.sample(1, seed, **start).times[0] for seed in range(300)])

    segments = [[1, 1000, 0], [9, 0, 0]]
    assert first_times(chain_workload(segments)).max() < 0.1
    assert first_times(chain_workload(segments, 1), start=0).max() < 0.1
    assert first_times(chain_workload(segments, 1)).mean() == pytest.approx(4.05, abs=0.5)


def test_merged_poisson_sources_are_one_poisson_source():
    rates = np.arange(1.0, 301)
    w = phc.merge(*(phc.Workload(E(r), phc.erlang(2, 1) * r, name=f"{r:03.0f}") for r in rates))
    jobs = w.sample(200_000, 1)
    assert stats.kstest(np.diff(jobs.times) * rates.sum(), "expon").pvalue > 0.001
    rate_of_job = jobs.classes.astype(float)
    counts = np.bincount(rate_of_job.astype(int), minlength=301)[1:]
    assert stats.chisquare(counts, len(jobs) * rates / rates.sum()).pvalue > 0.001
    assert stats.kstest(jobs.sizes / rate_of_job, stats.gamma(2).cdf).pvalue > 0.001


def test_many_different_sizes_keep_their_laws():
    """So many different models are played, and not drawn from tables."""
    sizes = [phc.hyperexponential([0.5, 0.5], [1, 2 + k]) for k in range(100)]
    jobs = phc.merge(*(phc.Workload(E(1), d, name=str(k)) for k, d in enumerate(sizes))).sample(
        50_000, 1
    )
    fast = 2 + jobs.classes.astype(float)
    assert (
        stats.kstest((np.exp(-jobs.sizes) + np.exp(-fast * jobs.sizes)) / 2, "uniform").pvalue
        > 0.001
    )


def test_periodic_sources_are_not_in_step():
    times = phc.merge(*[phc.Workload(1.0)] * 1000).sample(20_000, 1).times
    assert stats.kstest(times[:1000], "uniform").pvalue > 0.001
    assert times[1000:] - times[:-1000] == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("name", WORKLOADS)
def test_the_stream_does_not_depend_on_the_calls(name):
    w = WORKLOADS[name]
    whole, s, done = w.sample(20_000, 5), w.sampler(5), 0
    for k, count in enumerate([0, 1, 7, 2040, 4096, 5000, 3, 6000]):
        s = pickle.loads(pickle.dumps(s)) if k % 2 else copy.deepcopy(s)
        assert s.sample(count) == whole[done : done + count]
        gap, size, label = s()
        done += count + 1
        assert (s.position, s.time) == (done, whole.times[done - 1])
        assert gap == pytest.approx(np.diff(whole.times, prepend=0)[done - 1], abs=1e-9)
        assert np.isnan(size) if whole.sizes is None else size == whole.sizes[done - 1]
        assert label == ("" if whole.classes is None else whole.classes[done - 1])
    end = whole.times[15_000]
    assert w.sample(rng=5, until=end) == whole[whole.times <= end]
    assert w.sample(100, 5, until=end) == whole[:100]
    assert len(whole) / whole.times[-1] == pytest.approx(w.rate, rel=0.05)


@pytest.mark.parametrize("name", WORKLOADS)
def test_on_a_hosts_uniforms(name):
    w = WORKLOADS[name]
    s = w.sampler(source=np.random.PCG64(1))
    first, twin = s.sample(50), copy.deepcopy(s)
    assert s.sample(500) == twin.sample(500)
    assert first == w.sampler(source=np.random.Generator(np.random.PCG64(1)).random).sample(50)
    for stuck in 0.0, 1.0:
        assert np.isfinite(w.sampler(source=lambda u=stuck: u).sample(20).times).all()
    with pytest.raises(phc.InputError, match="returned 2"):
        w.sampler(source=lambda: 2).sample(5)
    with pytest.raises(phc.InputError, match="cannot spawn"):
        w.sampler(source=random.random).spawn(1)


def test_children_are_independent_and_repeat():
    w = WORKLOADS["plain"]
    parent = w.sampler(1)
    gaps = [np.diff(s.sample(20_000).times) for s in (*parent.spawn(2), *parent.spawn(1), parent)]
    assert np.abs(np.corrcoef(gaps) - np.eye(4)).max() < 0.03
    assert np.array_equal(np.diff(w.sampler(1).spawn(3)[2].sample(20_000).times), gaps[2])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: phc.Workload(0), phc.ModelError, "never advance"),
        (lambda: phc.Workload([1, 2]), phc.ModelError, "fit_workload"),
        (lambda: phc.Workload(1, profile=phc.Profile([0, 1], [0])), phc.ModelError, "all values"),
        (lambda: phc.merge(phc.Workload(1), phc.Workload(1, 2)), phc.ModelError, "all or none"),
        (lambda: phc.merge([phc.Workload(1)]), phc.ModelError, r"merge\(\*workloads\)"),
        (
            lambda: phc.merge(*[phc.merge(*[phc.Workload(1)] * 1001)] * 1000),
            phc.LimitError,
            "limit",
        ),
        (lambda: WORKLOADS["chain"].scaled(rate=1e-9), phc.LimitError, "too many segments"),
        (lambda: WORKLOADS["plain"].sample(), phc.InputError, "give n"),
        (lambda: WORKLOADS["plain"].sample(1e15), phc.LimitError, "GB"),
        (lambda: WORKLOADS["plain"].sample(until=1e300), phc.LimitError, "GB"),
        (lambda: WORKLOADS["plain"].sample(1, start=-1), phc.InputError, "start is -1"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
