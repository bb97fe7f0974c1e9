"""How far a result says that it can be trusted."""

import numpy as np
import pytest
from scipy import signal, stats

import phc
from phc.cli.main import main
from phc.data import Empirical


def random(seed=1):
    return np.random.default_rng(seed)


def is_called_correlated(x):
    return any("fit_process" in text for text in phc.fit(x, 1, "moments", moments=1).warnings)


def correlated(kind):
    x = random().exponential(size=20_000)
    if kind == "slow":  # too weak to see at lag 1
        return x * np.repeat(random(2).uniform(0.8, 1.2, 40), 500)
    if kind == "fast":
        return np.exp(signal.lfilter([1], [1, -0.3], random().normal(size=len(x))))
    if kind == "alternating":
        return np.diff(np.arange(len(x)) + random().uniform(0, 1, len(x)))
    return random().pareto(0.8, len(x)) * np.repeat(random(2).choice([1, 5], 200), 100)


@pytest.mark.parametrize("kind", ["slow", "fast", "alternating", "heavy"])
def test_correlation_is_reported_unless_the_order_is_destroyed(kind):
    x = correlated(kind)
    assert is_called_correlated(x)
    for other in random().permutation(x), np.sort(x), np.sort(x)[::-1]:
        assert not is_called_correlated(other)


@pytest.mark.parametrize("size", [30, 300, 3000])
def test_independent_values_are_not_called_correlated(size):
    samples = [*random().pareto(0.6, (15, size)), *random().lognormal(0, 3, (15, size))]
    assert not any(map(is_called_correlated, samples))


def test_a_correlation_too_weak_to_matter_is_not_reported():
    assert not is_called_correlated(10 + signal.lfilter([1, 0.05], 1, random().normal(size=10**5)))


@pytest.mark.skipif(not hasattr(stats, "quantile_test"), reason="needs SciPy 1.12")
@pytest.mark.parametrize("size", [20, 150, 5000])
def test_the_intervals_are_scipys_order_statistics(size):
    x = random().exponential(size=size)
    for q, found in phc.fit(x, 1).quantile_intervals.items():
        expected = stats.quantile_test(x, p=float(q)).confidence_interval()
        assert found == [None if np.isnan(end) else end for end in expected]


def test_the_intervals_of_censored_data_cover():
    levels, covered = np.array([0.1, 0.5, 0.9]), 0
    for x, ends in random().exponential([[1], [2]], (300, 2, 200)):
        low, high = Empirical(np.minimum(x, ends), censored=x > ends).quantile_bounds(levels, 0.95)
        covered += (low <= -np.log1p(-levels)) & (-np.log1p(-levels) <= high)
    assert (covered > 0.92 * 300).all()
    assert high[1] < 2 * low[1]


def test_a_quantile_outside_its_interval_is_a_warning_that_is_saved(tmp_path):
    x = random().exponential(size=5000) * np.where(random(2).random(5000) < 0.005, 10, 1)
    r = phc.fit(x, 1)
    (warning,) = r.warnings
    assert "99.9% quantile" in warning
    assert "below the data's 95% interval" in warning
    phc.save(r, tmp_path / "m.json")
    assert phc.load_notes(tmp_path / "m.json")["warnings"] == [warning]


def test_a_right_model_is_seldom_warned_of():
    samples = random().exponential(size=(100, 500))
    assert sum(bool(phc.fit(x, 1, "moments", moments=1).warnings) for x in samples) <= 5


@pytest.mark.parametrize("options", ["llm-latency.csv", "veteran.csv -c time --censored status=0"])
def test_the_report_shows_how_little_a_small_sample_says(shared, capsys, options):
    name, *rest = options.split()
    assert main(["fit", str(shared / "data" / name), *rest]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "cannot tell" in next(line for line in lines if line.startswith("99% quantile"))
    assert " to " in next(line for line in lines if line.startswith("50% quantile"))


def test_a_small_sample_gets_no_more_phases_than_it_supports():
    x = random().normal(10, 0.3, 12)
    assert phc.fit(x).order < 500  # its own variance would ask for about 2,000


def test_a_few_distinct_values_are_offered_as_fixed_times():
    x = np.repeat([0.0, 40.0, 1500.0], [100, 100, 100])
    (note,) = [note for note in phc.fit(x).notes if "distinct" in note]
    offered = eval(note[note.index("phc.") : note.index(" instead")])
    assert offered.cdf([0, 40, 1499, 1500]) == pytest.approx([1 / 3, 2 / 3, 2 / 3, 1])


def test_a_second_moment_that_is_far_off_is_put_in_terms_of_the_wait():
    x = np.random.default_rng(1).lognormal(0, 1.2, 500)
    result = phc.fit(x, order=1)
    ratio = 2 * x.mean() ** 2 / np.mean(x**2)
    assert f"second moment is {ratio:.2g} times" in " ".join(result.notes)
    assert "second moment" not in " ".join(phc.fit(x, method="moments").notes)
