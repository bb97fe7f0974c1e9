"""The argument `shift`."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import phc
from phc.cli.main import main


def random(seed=1):
    return np.random.default_rng(seed)


def said(result):
    return " ".join(result.notes + result.warnings)


X = 20 + random().gamma(2, size=2000)


@pytest.fixture(scope="module")
def found():
    return phc.fit(X, shift="auto")


def test_a_delay_is_found_and_counts_as_a_parameter(found):
    (delay,) = found.delays
    assert 19.95 < delay < X.min()
    assert found.structure.endswith("plus Erlang of order 2")
    assert found.n_parameters == phc.fit(X - delay).n_parameters + 1
    assert found.loglik == pytest.approx(found.dist.logpdf(X).sum())
    assert found.ks == pytest.approx(stats.kstest(X, found.dist.cdf).statistic)
    assert found.warnings == ()


def test_the_result_stands_for_its_composite(found):
    assert isinstance(found.dist, phc.Composite)
    assert found.mean() == pytest.approx(X.mean())
    assert (2 * found, found + 1, found / 2) == (2 * found.dist, found.dist + 1, found.dist / 2)
    assert pickle.loads(pickle.dumps(found)) == found
    assert not hasattr(found, "alpha")


def test_a_given_delay_is_kept_in_the_model():
    r, rest = phc.fit(X, 3, "cf1", shift=19.5), phc.fit(X - 19.5, 3, "cf1")
    assert r.dist == rest.dist + 19.5
    assert (r.loglik, r.bic, r.ks) == pytest.approx((rest.loglik, rest.bic, rest.ks))
    assert isinstance(phc.fit(X[:50], shift=0).dist, phc.PhaseType)


def test_values_that_equal_a_given_delay_become_an_atom():
    r = phc.fit(np.where(random(2).random(len(X)) < 0.3, 20, X), shift=20)
    assert r.cdf([19.999, 20]) == pytest.approx([0, 0.3], abs=0.02)
    assert r.ks < 0.02
    assert math.isfinite(r.loglik)


def test_a_value_censored_at_the_delay_is_not_in_its_atom():
    x, running = [20] * 8 + [21, 23], [0] * 3 + [1] * 5 + [0] * 2
    r = phc.fit(x, 1, censored=running, shift=20)
    assert r.cdf(20) == pytest.approx(3 / 10)  # Kaplan and Meier's first step
    assert "30% of the values equal the delay" in said(r)


def test_an_error_about_what_a_delay_leaves_says_so():
    with pytest.raises(phc.InputError, match="delay of 5 is subtracted, all positive values are"):
        phc.fit([5, 5, 7], shift=5)


def test_the_delay_does_not_collapse_on_to_the_smallest_value():
    """The smallest of 40 exponential values lies 1/40 above the delay, on average."""
    samples = 20 + random().exponential(size=(12, 40))
    delays = np.array([phc.fit(x, 1, shift="auto").delays[0] for x in samples])
    assert (delays < samples.min(axis=1)).all()
    assert delays.mean() == pytest.approx(20, abs=0.015)


def test_each_mode_gets_its_own_delay_and_zeros_stay():
    parts = [0.0, phc.exponential(5) + 10, phc.erlang(3, 10) + 50]
    pick = random().choice(3, 2000, p=[0.1, 0.6, 0.3])
    x = np.choose(
        pick, [0, 10 + random(2).exponential(0.2, 2000), 50 + random(3).gamma(3, 0.1, 2000)]
    )
    r = phc.fit(x, shift="auto")
    assert r.delays == pytest.approx((10, 50), abs=0.05)
    assert r.cdf(x) == pytest.approx(phc.mixture([0.1, 0.6, 0.3], parts).cdf(x), abs=0.03)
    assert (r.mass_at_zero, r.mean()) == pytest.approx(((x == 0).mean(), x.mean()))


def test_stray_values_on_both_sides_do_not_erase_the_minimum():
    r = phc.fit(np.append(X + 180, [198, 400, 410]), shift="auto")
    assert r.cdf(180) == 0
    assert r.ks < 0.02


def test_data_without_a_delay_get_none():
    r = phc.fit(random().exponential(size=1000), shift="auto")
    assert (r.structure, r.delays) == ("exponential", ())
    assert "No fixed delay" in said(r)


@pytest.mark.parametrize("form", ["rounded", "censored", "histogram", "other method", "other unit"])
def test_a_delay_is_found_in_every_form_of_data(form):
    edges, unit = (
        np.array([0, *np.arange(19, 30, 0.5), np.inf]),
        1e-9 if form == "other unit" else 1,
    )
    r = {
        "rounded": lambda: phc.fit(np.round(X, 1), shift="auto"),
        "censored": lambda: phc.fit(np.minimum(X, 23), censored=X > 23, shift="auto"),
        "histogram": lambda: phc.fit_histogram(edges, np.histogram(X, edges)[0], shift="auto"),
        "other method": lambda: phc.fit(X, 2, "coxian", shift="auto"),
        "other unit": lambda: phc.fit(X * unit, shift="auto"),
    }[form]()
    assert r.cdf(X * unit) == pytest.approx(stats.gamma(2, 20).cdf(X), abs=0.025)
    assert r.n_phases < 10
    assert math.isfinite(r.loglik)


def test_a_fit_that_a_delay_would_cure_names_the_option():
    x = X[:500] + 200
    (warning,) = phc.fit(x).warnings
    assert 'shift="auto"' in warning
    assert phc.fit(x, shift="auto").warnings == ()


@pytest.mark.parametrize(
    ("shift", "words"),
    [
        (-1, "not negative"),
        (math.inf, "finite"),
        ("no", '"auto"'),
        (True, '"auto"'),
        (21, "shorter"),
    ],
)
def test_a_bad_delay_is_named(shift, words):
    with pytest.raises(phc.InputError, match=words):
        phc.fit(X, shift=shift)


def test_round_trip_times_with_route_changes(shared):
    x = random().permutation(phc.read_samples(shared / "data" / "atlas-rtt.csv"))
    r = phc.fit(x[::2], shift="auto")
    assert stats.kstest(x[1::2], r.cdf).statistic < 0.03
    assert r.mean() == pytest.approx(x[::2].mean(), rel=1e-3)


def test_the_command_saves_the_delay_with_the_model(tmp_path, capsys, found):
    np.savetxt(tmp_path / "x.txt", X)
    model = tmp_path / "m.txt"
    assert (
        main(["fit", str(tmp_path / "x.txt"), "--shift", "auto", "-o", str(model), "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["delays"] == list(found.delays)
    assert phc.load(model) == found.dist


@pytest.mark.parametrize("seed", range(4))
def test_rare_distant_modes_as_of_retransmissions(seed):
    """No value may be left just before its mode's delay, where it has no density."""
    rng = random(seed)
    x = 20 + rng.exponential(1, 2000) + rng.choice([0, 1000, 3000], 2000, p=[0.97, 0.025, 0.005])
    result = phc.fit(x, shift="auto")
    assert result.delays == pytest.approx((20, 1020, 3020), abs=1)
    assert result.ks < 0.03
    assert result.dist.logpdf(x).min() > -25


def test_a_delay_before_coarsely_rounded_values_is_no_misfit():
    result = phc.fit(np.round(12 + random().exponential(0.6, 2000)), shift="auto")
    assert result.delays == pytest.approx((12,), abs=0.5)
    assert result.warnings == ()


def test_a_search_in_vain_is_not_advised_again():
    x = random().gamma(400, size=150)
    assert "shift" in said(phc.fit(x))
    result = phc.fit(random().choice([40.0, 576.0, 1500.0], 1000), shift="auto")
    assert "No fixed delay" in said(result)
    assert "shift" not in said(result)
