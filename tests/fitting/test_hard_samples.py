"""Narrow, heaped, rounded and censored samples, and summaries whose file states their moments."""

import numpy as np
import pytest
from scipy import stats

import phc
from phc.data import Empirical, as_observations
from phc.fitting._delays._cells import Cells

EDGES = np.array([0, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, np.inf])


def random(seed=1):
    return np.random.default_rng(seed)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("size", [5, 10, 30, 100])
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_sample_gets_its_deviation_or_advice_that_gives_it(size, seed):
    x = random(seed).normal(100, 3, size)
    result = phc.fit(x)
    if result.warnings:
        assert size < 30
        assert f"deviation is {result.std() / x.std():.2g} times" in result.warnings[0]
        assert 'shift="auto"' in result.warnings[0]
        result = phc.fit(x, shift="auto")
    assert result.warnings == ()
    assert result.std() == pytest.approx(x.std(), rel=0.25)


def test_a_given_order_lets_a_few_values_have_all_the_phases_they_need():
    x = random().normal(100, 4, 8)
    assert phc.fit(x, 5000).std() == pytest.approx(x.std(), rel=0.1)


def test_the_interval_of_the_deviation_is_the_classical_one_for_light_tails():
    x = random().uniform(1, 2, 20)
    expected = np.sqrt(20 * x.var() / stats.chi2(19).ppf([0.975, 0.025]))
    assert Empirical(x).std_bounds(0.95, 3) == pytest.approx(expected)


def test_the_interval_of_the_deviation_covers_for_a_long_tail():
    bounds = [Empirical(x).std_bounds(0.95, 9) for x in random().exponential(size=(300, 50))]
    assert 0.93 < np.mean([low <= 1 <= high for low, high in bounds]) < 0.995


def test_a_deviation_that_chance_does_not_explain_is_a_warning():
    (warning,) = phc.fit(random().gamma(8, size=40), 1).warnings
    assert "standard deviation is" in warning


def assert_has_no_spike(result, x):
    assert len(result.delays) == 1
    assert result.pdf(np.unique(x)).max() < 1.5


def heaped(seed):
    """Half of the amounts are round ones, converted at the rates of several years."""
    rng = random(seed)
    x, rates = 1 + rng.exponential(size=2000), rng.choice(rng.uniform(0.9, 1.1, 6), 2000)
    return np.where(rng.random(2000) < 0.5, np.maximum(np.round(x / rates, 1) * rates, 1), x)


def test_scattered_heaps_get_no_spike():
    x = heaped(1)
    assert_has_no_spike(phc.fit(x, shift="auto"), x)


def test_the_danish_losses_get_no_spike_and_no_empty_branch(shared):
    x = phc.read_samples(shared / "data" / "danish.csv", column="Loss")
    result = phc.fit(x, shift="auto")
    assert_has_no_spike(result, x)
    assert "hyperexponential of order 3" in result.structure


def test_one_heap_that_stands_out_keeps_its_mode():
    x = np.append(1 + random().exponential(size=2000), np.full(100, 1.7))
    assert np.diff(phc.fit(x, shift="auto").cdf([1.69, 1.71])) == pytest.approx(0.057, abs=0.015)


@pytest.mark.parametrize("seed", range(12))
def test_rounded_values_get_the_same_cells_in_any_unit(seed):
    x = np.round(10 ** (seed % 3) * (1 + random(seed).pareto(1.5, 500)), seed % 2)
    first, *others = (Cells.of(as_observations(x * u), None) for u in (1, 1e-3, 60, 1e6 / 7))
    for cells, unit in zip(others, (1e-3, 60, 1e6 / 7), strict=True):
        assert cells.edges / unit == pytest.approx(first.edges)
        assert cells.weights.tolist() == first.weights.tolist()


def test_rounded_values_get_the_same_delayed_model_in_any_unit():
    x, levels = np.round(1 + random(0).pareto(1.2, 200), 1), [0.01, 0.5, 0.99]
    first, *others = (phc.fit(x * u, shift="auto").ppf(levels) / u for u in (1, 1e-3, 60, 1e6 / 7))
    assert others == [pytest.approx(first, rel=1e-3)] * 3


def test_a_last_duration_that_ends_alone_decides_neither_distance_nor_tail():
    x, ends = random().exponential([[10], [2]], (2, 5000))
    running, x = x > ends, np.minimum(x, ends)
    running[np.argmax(x)] = False
    result = phc.fit(x, censored=running)
    assert result.mean() == pytest.approx(10, rel=0.1)
    assert result.ks < 0.06
    assert codes(result) == ["unseen_tail"]
    assert "99% quantile" in result.warnings[0]


def test_the_patience_of_the_banks_callers(shared):
    path = shared / "data" / "calls-bank.csv.gz"
    result = phc.fit(phc.read_trace(path, "wait", where="wait>0", censored="outcome=AGENT"))
    assert result.ks == pytest.approx(0.018, abs=0.003)
    assert "99% quantile" in result.warnings[0]
    assert "process" not in " ".join(result.warnings)


def summary(x, stated, levels=None):
    """A histogram, or quantiles, with these statistics stated."""
    blank = {"censored": None, "name": "", "unit": "", "missing": 0, "notes": (), "warnings": ()}
    blank["stated"] = {name: float(getattr(x, name)()) for name in stated}
    if levels is None:
        return phc.Trace(EDGES[1:], np.histogram(x, EDGES)[0] * 1.0, edges=EDGES, **blank)
    values = np.quantile(x, levels)
    return phc.Trace(values, None, probabilities=np.array(levels), count=len(x), **blank)


@pytest.mark.parametrize("excess", [0.5, 50, 5000])
def test_a_stated_mean_decides_an_open_bucket_and_leaves_the_rest(excess):
    x = np.append(random().lognormal(-2.5, 0.9, 20_000), 10 + random().exponential(excess, 160))
    result = phc.fit(summary(x, ["mean"]))
    assert result.mean() == pytest.approx(x.mean(), rel=0.01)
    assert result.ppf([0.5, 0.999]) == pytest.approx(np.quantile(x, [0.5, 0.999]), rel=0.2)
    assert result.ks < 0.01
    assert result.warnings == ()
    assert "mean (stated)" in result.report()


def test_a_stated_mean_places_the_values_of_a_wide_bucket():
    x = np.append(random().normal(0.22, 0.008, 19_000), random().lognormal(-2.5, 0.9, 1000))
    assert phc.fit(summary(x, [])).median() < 0.18
    assert phc.fit(summary(x, ["mean"])).median() == pytest.approx(0.22, rel=0.03)


def test_a_stated_deviation_and_maximum_give_quantiles_their_tail():
    x, levels = random().pareto(1.5, 20_000), [0.5, 0.75, 0.9, 0.99]
    assert phc.fit(summary(x, [], levels)).std() < 0.7 * x.std()
    result = phc.fit(summary(x, ["mean", "std", "max"], levels))
    assert [result.mean(), result.std()] == pytest.approx([x.mean(), x.std()], rel=0.06)
    assert result.ppf(levels) == pytest.approx(np.quantile(x, levels), rel=0.1)


@pytest.mark.parametrize("wrong", [{"mean": 1e-9}, {"mean": 1e6}, {"std": 1e6}, {"std": 1e-9}])
def test_a_stated_moment_that_the_buckets_rule_out_does_not_bend_the_model(wrong):
    x = random().exponential(0.1, 2000)
    trace = summary(x, ["mean"])
    trace.stated.update(wrong)
    result = phc.fit(trace)
    assert [result.mean(), result.std()] == pytest.approx([x.mean(), x.std()], rel=0.05)


def test_a_model_that_cannot_have_the_stated_deviation_gets_a_warning():
    x = random().pareto(1.5, 20_000)
    assert "stated_mismatch" in codes(phc.fit(summary(x, ["mean", "std", "max"], [0.5, 0.9]), 1))


@pytest.mark.parametrize(
    ("name", "column", "mean"),
    [
        ("prom_sum_ignored.prom", None, 0.597),
        ("fio_padding.json", "jobs.read.clat_ns", 120_254),
        ("omnet_hist.sca", None, 10.2),
    ],
)
def test_the_model_has_the_mean_that_the_file_states(shared, name, column, mean):
    result = phc.fit(phc.read_trace(shared / "inputs" / name, column))
    assert result.mean() == pytest.approx(mean, rel=1e-3)
