"""Histograms, quantiles, and values that are censored on either side."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import phc
from phc.cli.main import main
from phc.data import Empirical
from tests.support import ROOT

INPUTS = ROOT / "tests" / "io" / "samples" / "inputs"
EDGES = np.array([0, 5, 10, 25, 50, 100, 250, 500, 1000, np.inf])
GAMMA = stats.gamma(3, scale=2)


def random(seed=1):
    return np.random.default_rng(seed)


def said(result):
    return " ".join(result.notes + result.warnings)


def command(capsys, file, options=""):
    assert main(["fit", str(INPUTS / file), *options.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("file", "options", "unit"),
    [
        ("prom.txt", "", 1000),
        ("lat.hgrm", "", 1),
        ("percentiles.csv", "", 1),
        ("buckets_cumulative.csv", "--column le_ms --histogram count --cumulative", 1),
    ],
)
def test_every_summary_of_one_sample_gives_that_sample(capsys, file, options, unit):
    report = command(capsys, file, options)
    assert unit * report["moments"]["mean"]["model"] == pytest.approx(27.66, rel=0.03)
    quantiles = [unit * report["quantiles"][q]["model"] for q in ("0.5", "0.99")]
    assert quantiles == pytest.approx([20.24, 132.0], rel=0.05)
    assert report["moments"]["mean"]["data"] is None
    assert report["warnings"] == []


@pytest.mark.parametrize("method", ["auto", "hyper_erlang", "cf1", "general"])
def test_order_1_maximises_the_probabilities_of_the_intervals(method):
    data = stats.CensoredData([1, 2.5], left=[0.5, 3], right=[4, 1], interval=[[1, 9], [2, 2.2]])

    def loglik(scale):
        d = stats.expon(scale=scale)
        masses = [*d.pdf([1, 2.5]), *d.cdf([0.5, 3]), *d.sf([4, 1]), *d.sf([1, 2]) - d.sf([9, 2.2])]
        return np.log(masses).sum()

    best = optimize.minimize_scalar(lambda scale: -loglik(scale), bounds=(1, 9))
    r = phc.fit(data, 1, method)
    assert r.mean() == pytest.approx(best.x, rel=1e-3)
    assert r.loglik == pytest.approx(loglik(r.mean()))
    assert (r.n_points, r.n_censored) == (8, 2)


@pytest.mark.parametrize("method", ["auto", "hyper_erlang", "cf1", "coxian", "general"])
def test_wide_buckets_cause_no_bias(method):
    truth, edges = phc.erlang(3, 0.5), np.array([0, 1, 2, 4, 8, 16, 32, np.inf])
    r = phc.fit_histogram(edges, np.rint(1e7 * np.diff(truth.cdf(edges))), 3, method=method)
    assert r.ppf([0.1, 0.5, 0.99]) == pytest.approx(truth.ppf([0.1, 0.5, 0.99]), rel=2e-3)


@pytest.mark.parametrize(
    "law", [stats.lognorm(1, scale=30), stats.weibull_min(0.7, scale=30), stats.fisk(3, scale=20)]
)
def test_summaries_of_other_shapes(law):
    x, levels = law.rvs(20_000, random_state=random()), [0.1, 0.5, 0.9, 0.99, 0.999]
    by_counts = phc.fit_histogram(EDGES, np.histogram(x, EDGES)[0])
    by_quantiles = phc.fit_quantiles(levels, np.quantile(x, levels))
    for r in by_counts, by_quantiles:
        assert r.mean() == pytest.approx(x.mean(), rel=0.03)
        assert r.ppf([0.5, 0.99]) == pytest.approx(np.quantile(x, [0.5, 0.99]), rel=0.05)
    assert list(by_quantiles.quantiles) == list(map(str, levels))
    assert math.isnan(by_quantiles.bic)
    assert by_counts.quantiles["0.5"]["data"] is None
    low, high = by_counts.quantile_intervals["0.5"]
    assert {low, high} <= set(EDGES)
    assert low < np.median(x) < high


def test_a_few_values_in_an_open_bucket_do_not_carry_the_mean_away():
    counts = [822, 2997, 8318, 5334, 2080, 434, 0, 0, 15]
    for method in "auto", "cf1":
        assert 27 < phc.fit_histogram(EDGES, counts, method=method).mean() < 100


def test_a_mean_that_rests_on_censored_values_is_called_a_guess():
    x, lost = random().gamma(4, size=2000), np.arange(2000) < 20
    assert "of the model's mean" in said(phc.fit(np.where(lost, 100, x), censored=lost))


def test_empty_buckets_zeros_and_shares():
    r = phc.fit_histogram([0, 0, 1, 2, 3, 4, 5, 6], [100, 0, 200, 0, 0, 100, 0])
    assert r.mass_at_zero == 0.25
    assert r.cdf([1, 2, 4, 5]) == pytest.approx([0.25, 0.75, 0.75, 1], abs=0.02)
    shares = phc.fit_histogram(EDGES, np.diff(stats.gamma(4, scale=10).cdf(EDGES)))
    assert shares.structure == "Erlang of order 4"
    assert "do not say how many" in said(shares)


def test_one_bucket_with_most_of_the_values_is_reported():
    assert "95% of the values lie between 0 and 5" in said(phc.fit_histogram([0, 5, 9], [95, 5]))


def test_quantiles_with_their_ends_ties_and_count():
    r = phc.fit_quantiles([1, 0.25, 0, 0.5, 0.9, 0.75], [9, 2, 0.5, 2, 5, 3], count=1000)
    assert r.cdf([2, 3, 5]) == pytest.approx([0.375, 0.75, 0.9], abs=0.03)
    low, high = r.quantile_intervals["0.75"]
    assert 2.8 < low < 3 < high < 3.4


def test_timedeltas_are_seconds():
    seconds = np.array([3, 5, 8, 12], "timedelta64[s]")
    for unit in "s", "ms", "ns":
        assert phc.fit(seconds.astype(f"timedelta64[{unit}]")).mean() == pytest.approx(7)
    assert phc.fit(seconds, shift=np.timedelta64(1500, "ms")).delays == (1.5,)
    as_times, plain = (phc.fit_histogram(e, [5, 9, 4]) for e in (seconds, [3, 5, 8, 12]))
    assert as_times.dist == plain.dist
    with pytest.raises(phc.InputError, match=r"data\[1\] is nan.*missing"):
        phc.fit(np.array([1, "NaT", 3], "timedelta64[s]"))


@pytest.mark.parametrize("kind", ["left", "current status", "overlapping"])
def test_censored_data_recover_the_truth(kind):
    x = GAMMA.rvs(1500, random_state=random())
    looks, before, after = random(2).uniform(0, [[15], [3], [3]], (3, len(x)))
    data = {
        "left": stats.CensoredData.left_censored(np.maximum(x, 4), x < 4),
        "current status": stats.CensoredData(left=looks[x <= looks], right=looks[x > looks]),
        "overlapping": stats.CensoredData(interval=np.c_[np.maximum(x - before, 0), x + after]),
    }[kind]
    r = phc.fit(data)
    assert r.cdf(x) == pytest.approx(GAMMA.cdf(x), abs=0.035)
    assert r.warnings == ()


def test_right_censored_data_are_the_same_in_either_form():
    x = GAMMA.rvs(200, random_state=random())
    ours = phc.fit(np.minimum(x, 8), censored=x > 8)
    assert phc.fit(stats.CensoredData.right_censored(np.minimum(x, 8), x > 8)).dist == ours.dist


def test_turnbulls_estimate_of_current_status_data_is_the_isotonic_regression():
    """The chances to have ended by each look are 0, 1, 0, 1, 1, 0, 1; violators are pooled."""
    data = Empirical(stats.CensoredData(left=[2, 4, 5, 7], right=[1, 3, 6]))
    assert data.values.tolist() == [2, 4, 7]
    assert data.steps == pytest.approx([1 / 2, 2 / 3, 1], abs=1e-4)


def test_failures_found_at_inspections_make_no_spike(capsys):
    options = "--column months --weights n --censored censored"
    report = command(capsys, "inspection_ties.csv", options)
    assert report["order"] < 5
    assert 45 < report["quantiles"]["0.5"]["model"] < 80
    assert main(["fit", str(INPUTS / "inspection_ties.csv"), *options.split()]) == 0
    assert "70 censored" in capsys.readouterr().out


def test_failures_heaped_on_a_timeout_make_no_spike():
    x = random().exponential(10, 1000)
    r = phc.fit(np.minimum(x, 5), censored=x > 5.6)
    assert r.sf(6) > 0.45
    assert "as an interval" in said(r)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: phc.fit_histogram([1, 2], [3, 4]), "put 0 before"),
        (lambda: phc.fit_histogram([0, 2, 1], [3, 4]), r"edges\[2\] is 1"),
        (lambda: phc.fit_histogram([0, np.inf, np.inf], [3, 4]), r"edges\[1\] is inf"),
        (lambda: phc.fit_histogram([-1, 1, 2], [3, 4]), "cannot be negative"),
        (lambda: phc.fit_histogram([0, 1, 2], [3, -4]), r"counts\[1\]"),
        (lambda: phc.fit_histogram([0, 1, 2], [0, 0]), "must be positive"),
        (lambda: phc.fit_histogram([0, 1, 2], [0, 7]), "between 1 and 2"),
        (lambda: phc.fit_histogram([0, 1, np.inf], [0, 7]), "add higher edges"),
        (lambda: phc.fit_histogram([0, 1, 2], [3, 4], method="moments"), "use one of 'auto'"),
        (lambda: phc.fit_histogram([0, 1, 2], [3, 4], weights=[1, 1]), "leave weights"),
        (lambda: phc.fit_histogram([0, 1, 2], [3, 4], seed=1), "seed is no argument"),
        (lambda: phc.fit_histogram([0, 1, 2], [3, 4], shift=1), "shorter delay"),
        (lambda: phc.fit_quantiles([50, 99], [1, 2]), "divide percentiles by 100"),
        (lambda: phc.fit_quantiles([0.5, 0.9], [2, 1]), "never fall"),
        (lambda: phc.fit_quantiles([0.5, 0.9], [2, 2]), "two positive quantiles"),
        (lambda: phc.fit_quantiles([0.5, 0.9], [2]), "lengths"),
        (lambda: phc.fit(stats.CensoredData([1, 2], left=[-1])), r"left\[0\]"),
        (lambda: phc.fit(stats.CensoredData(left=[1, 2])), "every value is left-censored"),
        (lambda: phc.fit(stats.CensoredData()), "empty"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(phc.InputError, match=words):
        call()


def test_two_filled_buckets_fix_no_delay():
    """A spike at the edge between them would fit as well as anything."""
    r = phc.fit_histogram([0, 50, 100, 250], [0, 909, 91], shift="auto")
    assert r.delays == ()
    assert r.dist.std() > 5


def test_a_wide_bucket_in_the_tail_is_called_a_guess():
    r = phc.fit_histogram([0, 10, 30, 60, 1e9], [2400, 4100, 2100, 1400])
    assert "14% of the values lie between 60 and 1e+09" in said(r)


def test_a_wide_first_bucket_is_not_counted_as_tail():
    """These are quantiles of 80 + gamma(2, 5), whose mean has 0.06% past the last."""
    r = phc.fit_quantiles([0.5, 0.9, 0.99], [88.39, 99.45, 113.19])
    assert r.mean() == pytest.approx(90, rel=0.03)
    assert r.warnings == ()
