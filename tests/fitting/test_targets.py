"""The log-likelihoods that other packages reach on public data."""

import numpy as np
import pytest

import phc


@pytest.fixture(scope="module")
def bellcore(shared):
    return np.loadtxt(shared / "data" / "bellcore-aug89.txt.gz")


def column(shared, name, place):
    return np.loadtxt(shared / "data" / name, delimiter=",", skiprows=1, usecols=place)


@pytest.mark.parametrize(("method", "peer"), [("hyper_erlang", 5.137189), ("cf1", 5.160039)])
def test_bellcore_at_order_10(bellcore, method, peer):
    x = bellcore[:100_000]
    r = phc.fit(x, 10, method)
    assert (r.dist.order, r.converged) == (10, True)
    assert r.dist.logpdf(x).mean() >= peer


def test_the_whole_bellcore_trace(bellcore):
    r = phc.fit(bellcore)
    assert r.converged
    assert r.ks < 0.015
    assert r.mean() == pytest.approx(bellcore.mean(), rel=1e-4)
    levels = [0.01, 0.5, 0.99, 0.999]
    assert r.ppf(levels) == pytest.approx(np.quantile(bellcore, levels), rel=0.1)


@pytest.mark.parametrize(
    ("method", "order", "peer"),
    [("hyper_erlang", 10, -1.702195), ("cf1", 10, -1.697220), ("general", 5, -1.801960)],
)
def test_danish(shared, method, order, peer):
    x = column(shared, "danish.csv", 1)
    r = phc.fit(x, order, method)
    assert (r.dist.order, r.converged) == (order, True)
    assert r.dist.logpdf(x).mean() >= peer


def test_veteran(shared):
    time, status = column(shared, "veteran.csv", (2, 3)).T
    r = phc.fit(time, 3, "coxian", censored=status == 0)
    loglik = r.dist.logpdf(time[status == 1]).sum() + r.dist.logsf(time[status == 0]).sum()
    assert r.loglik == pytest.approx(loglik)
    assert loglik >= -746.738
    assert (r.dist.family, r.n_censored) == ("coxian", 9)


def test_geyser_gets_two_peaks_and_no_spikes(shared):
    x = column(shared, "geyser.csv", 0)
    r = phc.fit(x)
    assert r.dist.logpdf(x).mean() >= -3.88
    slopes = np.sign(np.diff(r.pdf(np.linspace(40, 110, 701))))
    assert np.count_nonzero(np.diff(slopes) < 0) == 2
