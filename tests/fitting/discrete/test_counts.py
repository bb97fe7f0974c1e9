"""`fit_discrete` against SciPy's distributions, and its kernels against direct sums."""

import json
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import phc
from phc.cli.main import main
from phc.fitting import checked_counts
from phc.fitting._discrete._branches import Form, Mixture
from phc.fitting._discrete._chains import chain_model
from phc.fitting._discrete._points import CountPoints

SIZE = 5000


def negative_binomial(shape, failures, trials=False):
    return stats.nbinom(shape, shape / (shape + failures), loc=shape * trials)


def draw(law, seed=1, size=SIZE):
    return law.rvs(size, random_state=np.random.default_rng(seed))


def censored_sample(law, most, size=SIZE):
    x, limits = draw(law, size=size), np.random.default_rng(2).integers(0, most, size)
    return np.minimum(x, limits), x > limits


def loglik(law, k, censored):
    return law.logpmf(k[~censored]).sum() + law.logsf(k[censored]).sum()


@pytest.mark.parametrize("trials", [False, True])
@pytest.mark.parametrize("failures", [0.3, 9, 400, 30_000])
@pytest.mark.parametrize("shape", [1, 2, 7, 36])
def test_a_negative_binomial_gets_the_true_likelihood_or_more(shape, failures, trials):
    law = negative_binomial(shape, failures, trials)
    x = draw(law, seed=shape)
    r = phc.fit_discrete(x)
    assert r.loglik == pytest.approx(r.dist.logpmf(x).sum(), rel=1e-12)
    assert r.loglik >= law.logpmf(x).sum()
    assert r.converged
    assert r.n_parameters <= 3


@pytest.mark.parametrize(
    ("law", "lost"),
    [
        (stats.poisson(3), 2),
        (stats.poisson(150), 10),
        (stats.binom(20, 0.3), 0),
        (stats.bernoulli(0.2), 0),
        (stats.randint(1, 7), 0),
        (stats.zipf(1.7), 15),
        (stats.nbinom(0.5, 0.01), 10),
        (negative_binomial(3, 1e9), 0),
        (negative_binomial(3, 1e12), 0),
        (stats.geom(0.2, loc=49), 0),
    ],
)
def test_other_laws_come_close(law, lost):
    x = draw(law)
    r = phc.fit_discrete(x)
    assert r.loglik >= law.logpmf(x).sum() - lost
    assert r.ks < r.ks_by_chance
    assert r.mean() == pytest.approx(x.mean(), rel=1e-3)


def test_two_peaks_get_two_branches():
    parts = negative_binomial(3, 300), negative_binomial(20, 10_000)
    x = np.random.default_rng(1).permutation(np.concatenate([draw(p, size=2500) for p in parts]))
    r = phc.fit_discrete(x)
    assert r.structure.startswith("mixture of 2")
    assert r.loglik >= np.log(sum(p.pmf(x) for p in parts) / 2).sum()


def test_constants_and_a_few_sizes_are_exact():
    r = phc.fit_discrete([7] * 50)
    assert (r.structure, r.dist.pmf(7), r.ks, r.warnings) == ("always 7", 1, 0, ())
    assert r.notes == ("The model never gives a count above 7.",)
    r = phc.fit_discrete([40, 576, 1500], weights=[500, 200, 300])
    assert r.dist.pmf([40, 576, 1500]) == pytest.approx([0.5, 0.2, 0.3], rel=1e-6)


@pytest.mark.parametrize("x", [[10**9] * 50, draw(stats.poisson(1e6), size=500)])
def test_counts_too_narrow_for_the_phases_get_a_warning(x):
    assert "subtract the least count" in " ".join(phc.fit_discrete(x).warnings)


def test_small_counts_that_vary_much_are_not_called_narrow():
    (warning,) = phc.fit_discrete(draw(stats.zipf(2.2), size=500), 1).warnings
    assert "try a higher order" in warning


@pytest.mark.parametrize("zeros", [0, 100, 3000])
def test_too_many_or_too_few_zeros_get_their_share(zeros):
    x = draw(negative_binomial(3, 3))
    x = np.append(x[x > 0], np.zeros(zeros))
    r = phc.fit_discrete(x)
    law = negative_binomial(3, 3)
    assert r.dist.mass_at_zero == pytest.approx(zeros / len(x), abs=1e-5)
    assert r.dist.logpmf(x[x > 0]).sum() - (x > 0).sum() * r.dist.logsf(0) >= (
        law.logpmf(x[x > 0]).sum() - (x > 0).sum() * law.logsf(0)
    )


def test_weights_are_repeats_and_a_trace_is_taken_whole(tmp_path):
    x = draw(negative_binomial(4, 6))
    values, repeats = np.unique(x, return_counts=True)
    path = tmp_path / "table.csv"
    np.savetxt(path, np.c_[values, repeats], "%d", ",", header="k,n", comments="")
    plain = phc.fit_discrete(x)
    assert phc.fit_discrete(values, weights=repeats).dist == plain.dist
    assert phc.fit_discrete(phc.read_trace(path, column="k", weights="n")).dist == plain.dist
    assert pickle.loads(pickle.dumps(plain)).dist == plain.dist


@pytest.mark.parametrize("law", [negative_binomial(3, 12), stats.binom(30, 0.5)])
def test_a_censored_count_exceeds_its_value(law):
    k, censored = censored_sample(law, 30)
    r = phc.fit_discrete(k, censored=censored)
    assert r.loglik == pytest.approx(loglik(r.dist, k, censored), rel=1e-12)
    assert r.loglik >= loglik(law, k, censored)
    assert r.mean() == pytest.approx(law.mean(), rel=0.03)


def test_a_count_of_tiny_weight_stays_possible():
    r = phc.fit_discrete([3, 406, 776], weights=[1e-9, 1, 1e18])
    assert np.isfinite(r.dist.logpmf([3, 406, 776])).all()


def test_counts_that_never_end_give_a_model_that_can_be_sampled_and_a_warning():
    x = np.append(draw(stats.geom(0.5), size=700), [100] * 300)
    r = phc.fit_discrete(x, censored=x == 100)
    assert "the tail beyond it is a guess" in r.warnings[0]
    assert np.mean(r.rvs(10_000, rng=1) > 100) == pytest.approx(0.3, abs=0.03)


def test_a_given_order_is_honoured_and_more_phases_lose_nothing():
    x = draw(negative_binomial(3, 12, trials=True))
    fits = {order: phc.fit_discrete(x, order) for order in (1, 2, 3, 6, 50)}
    assert [r.dist.order for r in fits.values()] == list(fits)
    assert fits[1].loglik == pytest.approx(stats.geom(1 / x.mean()).logpmf(x).sum())
    assert fits[1].loglik < fits[2].loglik < fits[3].loglik <= fits[6].loglik
    assert fits[50].loglik >= negative_binomial(3, 12, trials=True).logpmf(x).sum()


def test_unequal_phases_get_a_chain():
    x = draw(stats.geom(0.1)) + draw(stats.geom(0.02), seed=2)
    r = phc.fit_discrete(x)
    assert r.structure == "acyclic chain of order 2"
    assert r.loglik >= phc.DiscretePhaseType([1, 0], [[0.9, 0.1], [0, 0.98]]).logpmf(x).sum()


@pytest.mark.parametrize(
    ("counts", "error", "words"),
    [
        ([1, 2.5, 3], phc.InputError, r"2\.5, which is not a whole number.*phc\.fit"),
        ([1, 1e6 + 0.25], phc.InputError, r"1000000\.25"),
        ([1, -2], phc.InputError, r"counts\[1\] is -2"),
        ([1, np.nan], phc.InputError, r"counts\[1\] is nan"),
        ([0, 0], phc.InputError, "every count is 0"),
        ([], phc.InputError, "counts"),
        ("12", phc.InputError, "counts"),
        ([1, 1e15], phc.LimitError, r"limit is 1e\+14"),
        (stats.CensoredData([1, 2], interval=[[1, 4]]), phc.InputError, "not intervals"),
    ],
)
def test_bad_counts_are_named(counts, error, words):
    with pytest.raises(error, match=words):
        phc.fit_discrete(counts)


def assert_stationary(objective, theta):
    better = optimize.minimize(lambda t: -objective(t.reshape(theta.shape)), theta.ravel())
    assert -better.fun < objective(theta) + 1e-3


@pytest.mark.parametrize("truncated", [False, True])
def test_the_mixtures_step_maximises_the_likelihood_of_its_model(truncated):
    k, censored = censored_sample(negative_binomial(2, 8), 25, size=300)
    points = CountPoints.of(checked_counts(k, None, censored))
    forms = Form(0, 3), Form(2, 4), Form(6, 2), Form(1, -9), Form(5, 0)
    m = Mixture(forms, np.zeros((2, 5)), truncated)
    used = points.positive if truncated else points
    found, converged = used.kernels.binomials_em(m.table, truncated, m.theta, 5000, 1e-10)

    def objective(theta):
        shares = theta[0] - np.logaddexp.reduce(theta[0])
        model = m._replace(theta=np.array([shares, theta[1]])).model(points.zeros / points.total)
        return loglik(model, k, censored)

    assert converged
    assert found + truncated * points.zeros_loglik == pytest.approx(objective(m.theta), rel=1e-10)
    assert_stationary(objective, m.theta)


@pytest.mark.parametrize("mean", [6, 1e9])
def test_the_chains_step_maximises_the_likelihood_of_its_model(mean):
    k, censored = censored_sample(negative_binomial(2, mean, True), 4 * mean, size=100)
    theta = np.array([[0, 0, 0], np.log(mean * np.array([0.7, 0.4, 0.1]))])
    found, converged = CountPoints.of(checked_counts(k, None, censored)).kernels.chain_em(
        theta, 5000, 1e-10
    )

    def objective(theta):
        shares = theta[0] - np.logaddexp.reduce(theta[0])
        return loglik(chain_model(np.array([shares, theta[1]]), 0), k, censored)

    assert converged
    assert found == pytest.approx(objective(theta), rel=1e-10)
    assert_stationary(objective, theta)


def test_the_command_fits_saves_and_draws(tmp_path, capsys):
    x = draw(negative_binomial(3, 12))
    data, model, picture = (str(tmp_path / name) for name in ("k.txt", "n.json", "n.png"))
    np.savetxt(data, np.minimum(x, 15), "%d")
    options = ["--censored-at", "15", "-o", model, "--plot", picture, "--json"]
    assert not main(["fit", data, "--discrete", *options])
    report = json.loads(capsys.readouterr().out)
    assert report["structure"] == "negative binomial of shape 3 from 0"
    assert phc.load(model) == phc.fit_discrete(np.minimum(x, 14), censored=x > 14).dist
    assert (tmp_path / "n.png").stat().st_size
    assert not main(["plot", model, "--data", data, "-o", str(tmp_path / "both.svg")])
    assert main(["fit", data, "--discrete", "--shift", "auto"])
    assert "--shift does not go with --discrete" in capsys.readouterr().err


def test_the_picture_shows_each_counts_probability_beside_its_share():
    n = phc.DiscretePhaseType([0.75], [[0.5]], 0.25)
    ax = phc.plot.density(n, [0, 1, 1, 3])
    k, masses = ax.lines[0].get_data()
    assert masses == pytest.approx(np.where(k == 0, 0.25, 0.75 * 0.5**k))
    assert [bar.get_height() for bar in ax.patches[:4]] == pytest.approx([0.25, 0.5, 0, 0.25])


@pytest.mark.parametrize(
    "n",
    [
        phc.DiscretePhaseType([0], [[0.5]], 1),
        phc.DiscretePhaseType([1, 0], [[0, 1], [0.5, 0]]),
        phc.DiscretePhaseType([0.9, 0.1], np.diag([0.5, 1 - 1e-9])),
        phc.DiscretePhaseType([1, 0], [[0.5, 0], [0, 1]]),
        phc.DiscretePhaseType(np.full(12, 1 / 12), np.full((12, 12), 0.08)),
    ],
)
def test_any_discrete_model_is_drawn(n):
    titles = [ax.get_title("left") for ax in phc.plot.model(n).axes]
    assert titles == ["Probabilities", "Tail", "Phases"]
