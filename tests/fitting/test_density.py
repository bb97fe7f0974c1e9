import math

import numpy as np
import pytest
from scipy import integrate, stats

import phc


def area_between(target, dist):
    x = np.geomspace(target.ppf(1e-7), target.isf(1e-9), 4000)
    return integrate.trapezoid(np.abs(target.pdf(x) - dist.pdf(x)), x)


@pytest.mark.parametrize(
    "target",
    [
        stats.gamma(2, scale=1e-9),
        phc.erlang(2, 1e9),
        lambda x: 1e18 * x * np.exp(-1e9 * x),
        lambda x: 1e18 * x * math.exp(-1e9 * x),
    ],
)
def test_a_target_of_any_kind_that_is_phase_type_is_recovered(target):
    r = phc.fit_density(target, 2, starts=2)
    x = np.array([0.1, 1, 5])
    assert r.cdf(x * 1e-9) == pytest.approx(stats.gamma(2).cdf(x), abs=1e-4)


@pytest.mark.parametrize("target", [stats.weibull_min(1.5), stats.lognorm(0.8)])
def test_each_distance_wins_by_its_own_measure(target):
    entropy, area = (phc.fit_density(target, 3, distance=d, starts=2) for d in ("entropy", "area"))
    assert area_between(target, area.dist) < area_between(target, entropy.dist) < 0.1
    assert area.loglik < entropy.loglik < -target.entropy()
    assert entropy.loglik == pytest.approx(target.expect(entropy.logpdf), abs=1e-5)


def test_a_tail_follows_pareto_for_six_decades():
    target, levels = stats.lomax(1.2), 10.0 ** -np.arange(1, 7)
    r = phc.fit_density(target, 3, tail=5, starts=1)
    assert r.sf(target.isf(levels)) / levels == pytest.approx(1, abs=0.3)
    assert r.dist.order == 8


@pytest.mark.parametrize("options", [{}, {"blocks": [4]}, {"blocks": [4], "distance": "area"}])
def test_monocyclic_recovers_a_feedback_erlang_block(options):
    truth = phc.fe_diagonal([1, 0, 0, 0], [(4, 2.0, 0.4)])
    r = phc.fit_density(truth, 4, method="monocyclic", starts=2, **options)
    assert np.array(r.dist.parameters["blocks"]) == pytest.approx(np.array([[4, 2, 0.4]]), rel=0.02)


def test_a_mass_at_zero_is_kept():
    r = phc.fit_density(phc.exponential(2).with_mass_at_zero(0.3), 1)
    assert r.dist.mass_at_zero == 0.3
    assert r.mean() == pytest.approx(0.35, rel=1e-4)


def test_a_support_locates_a_narrow_density():
    r = phc.fit_density(lambda x: 100, 50, method="hyper_erlang", shapes=[50], support=(7, 7.01))
    assert r.mean() == pytest.approx(7.005)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (stats.norm(1, 1), "negative values"),
        (stats.weibull_min, "lacks its parameters"),
        (stats.poisson(3), "continuous"),
        ([1.0, 2.0], "use fit"),
        (lambda x: 2 * np.exp(-x), "integrates to 2"),
        (lambda x: 0 * x, "integrates to 0"),
        (lambda x: np.exp(-x) * np.cos(x), "cannot be negative"),
    ],
)
def test_a_bad_target_is_named(target, words):
    with pytest.raises(phc.InputError, match=words):
        phc.fit_density(target, 3)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's newer distributions")
def test_scipys_newer_classes_work_as_the_classic_ones():
    newer = 3 * stats.make_distribution(stats.weibull_min)(c=1.5)
    ours, classic = (phc.fit_density(t, 2, starts=2) for t in (newer, stats.weibull_min(1.5, 0, 3)))
    assert (ours.loglik, ours.mean()) == pytest.approx((classic.loglik, classic.mean()), rel=1e-6)
    for target, words in (
        (stats.Normal(mu=2.2, sigma=1), "negative values"),
        (stats.Normal, "pass an instance"),
        (stats.Normal(mu=[8, 9], sigma=1), "array of 2"),
        (stats.Binomial(n=9, p=0.5), "continuous"),
    ):
        with pytest.raises(phc.InputError, match=words):
            phc.fit_density(target, 4)


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy's newer distributions")
def test_scipys_transformed_distributions():
    for target, classic in (
        (stats.truncate(stats.Normal(mu=5, sigma=2), lb=0), stats.truncnorm(-2.5, np.inf, 5, 2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
    ):
        ours, theirs = (phc.fit_density(t, 2, starts=1, rng=1) for t in (target, classic))
        assert (ours.loglik, ours.mean()) == pytest.approx(
            (theirs.loglik, classic.mean()), rel=1e-3
        )


def test_a_result_or_a_composite_is_a_target():
    r = phc.fit_moments([1, 1.5])
    assert phc.fit_density(r, 2, starts=2).mean() == pytest.approx(1, rel=1e-4)
    assert phc.fit_density(r + 1, 2, starts=2).mean() == pytest.approx(2, rel=1e-4)
    with pytest.raises(phc.InputError, match="fixed time"):
        phc.fit_density(phc.mixture([0.5, 0.5], [r.dist, 3.0]), 2)
