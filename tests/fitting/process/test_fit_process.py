"""fit_process, from the gaps to the queue."""

import functools
import json
import pickle
import signal

import numpy as np
import pytest

import phc
from phc.cli.main import main
from tests.support import ROOT

MMPP = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])
# The traces' mean waits at these loads, in mean gaps, from a replay outside phc. It had few seeds
# of the service times, and one seed's mean wait is off by up to 20%.
LOADS = 0.3, 0.5, 0.7, 0.8, 0.9
REPLAYED = {
    "bellcore-aug89": (0.25, 4.65, 101, 484, 4010),
    "dec-pkt-1-udp": (0.29, 1.36, 5.4, 23, 490),
    "displayad-070603": (0.54, 1.96, 6.1, 12, 34),
    "azure-llm-conv": (0.15, 0.66, 5.6, 64, 300),
}


@functools.cache
def synthetic(kind, n=8000):
    rng, t = np.random.default_rng(1), np.arange(n)
    e = rng.exponential(size=n)
    match kind:
        case "on-off":
            ends = np.cumsum(np.ceil(3 + 3 * rng.pareto(1.4, n)).astype(int))
            return np.where(np.isin(t, ends), 3 + 3 * rng.pareto(1.4, n), 0.2) * e
        case "long memory":
            spectrum = np.fft.rfft(rng.normal(size=n)) * np.arange(1, n // 2 + 2) ** -0.35
            noise = np.fft.irfft(spectrum)
            return e * np.exp(0.5 * noise / noise.std())
        case "rounded":
            return np.diff(np.floor(np.cumsum(synthetic("long memory"))))
        case "batches":
            return np.where(t % 10, 0, e)
        case "alternating":
            return e * np.where(t % 2, 0.1, 2)
        case "drifting":
            return e * np.linspace(0.6, 1.5, n)
    return MMPP.rvs(n, rng=1)


@functools.cache
def fitted(kind):
    return phc.fit_process(synthetic(kind), order=24)


def exact_wait(r, load):
    return phc.queues.solve(r, phc.exponential(r.rate / load)).mean_waiting_time


def replayed_wait(gaps, load):
    work = np.random.default_rng(2).exponential(load * gaps.mean(), (60, len(gaps)))
    walk = np.cumsum(work - gaps, axis=1)
    return np.mean(walk - np.minimum.accumulate(walk, axis=1))


def says(remarks, words):
    return any(words in text for text in remarks)


@pytest.mark.parametrize(
    "kind", ["mmpp", "on-off", "long memory", "rounded", "batches", "alternating", "drifting"]
)
def test_the_models_queue_is_the_traces(kind):
    r, gaps = fitted(kind), synthetic(kind)
    assert r.process.order <= 24
    assert r.rate * gaps.mean() == pytest.approx(1)
    assert np.isfinite(r.loglik)
    assert not says(r.notes, "independent")
    for load in 0.3, 0.52, 0.77, 0.9:
        assert 1 / 1.3 < exact_wait(r, load) / replayed_wait(gaps, load) < 1.3


@pytest.mark.parametrize("name", REPLAYED)
def test_measured_traces(shared, name):
    gaps = phc.read_samples(shared / "data" / f"{name}.txt.gz")
    whole = name in ("bellcore-aug89", "azure-llm-conv")  # the others keep the test short
    r = phc.fit_process(gaps, order=None if whole else 48)
    curve = r.comparison["mean_wait"]
    trace, model = (np.interp(LOADS, curve["at"], curve[key]) for key in ("trace", "model"))
    assert trace / gaps.mean() == pytest.approx(REPLAYED[name], rel=0.15)
    assert model == pytest.approx(trace, rel=0.15)
    assert exact_wait(r, 0.9) == pytest.approx(model[-1], rel=1e-3)
    assert name != "bellcore-aug89" or r.loglik / len(gaps) > 5.1


def rare_bursts():
    """Bursts of about 30 arrivals at 25 times the mean rate, with a third of all arrivals."""
    rng, in_burst = np.random.default_rng(1), np.arange(4500) % 90 < 30
    return rng.exponential(size=4500) * np.where(in_burst, 0.04, 1.48)


def test_the_loads_reach_down_to_where_the_trace_stops_waiting():
    gaps = rare_bursts()
    r = phc.fit_process(gaps, 16)
    lowest, highest = r.loads
    assert (lowest < 0.03, highest) == (True, 0.9)
    assert 0.04 < replayed_wait(gaps, lowest) / lowest / gaps.mean() < 0.11
    for load in 0.025, 0.06, 0.12, 0.5:
        assert exact_wait(r, load) == pytest.approx(replayed_wait(gaps, load), rel=0.2)
    assert "mean wait at load 0.05 " in r.report()


def test_jobs_that_arrive_together_do_not_count_as_waiting_at_low_loads():
    assert fitted("batches").loads[0] >= 0.05


@pytest.mark.parametrize("loads", [(0.06, 0.11), (0.002, 0.002), (0.8, 0.97)])
def test_a_given_range_of_loads_is_met_at_both_ends(loads):
    gaps = rare_bursts() if loads[0] < 0.5 else synthetic("long memory")
    r = phc.fit_process(gaps, 16, loads=loads)
    assert r.loads == loads
    for load in loads:
        assert exact_wait(r, load) == pytest.approx(replayed_wait(gaps, load), rel=0.2)
        assert f"mean wait at load {load} " in r.report()


def test_the_waits_are_judged_in_the_given_range():
    (warning, *_) = phc.fit_process(rare_bursts(), 1, loads=(0.05, 0.1)).warnings
    assert (warning.code, warning.fields["load"] <= 0.1) == ("wait_misfit", True)
    assert says(phc.fit_process([1, 3, 2], loads=(0.2, 0.6)).warnings, "every load from 0.2 to 0.6")


@pytest.mark.parametrize("loads", [0.5, [0.5], (0.5, 0.2), (0, 0.5), (5, 50), (0.1, np.nan), "ab"])
def test_bad_loads(loads):
    with pytest.raises(phc.InputError, match="loads"):
        phc.fit_process([1, 2], loads=loads)


def test_a_bursty_service_at_its_own_low_load(shared):
    gaps = phc.read_samples(shared / "data" / "requests-code.csv.gz", "time", timestamps=True)
    r = phc.fit_process(gaps, 30, loads=(0.03, 0.15))
    wait = phc.queues.solve(r, phc.exponential(r.rate / 0.07)).waiting_time
    assert wait.ppf(0.99) == pytest.approx(2.36, rel=0.3)


@pytest.mark.parametrize(("order", "peer"), [(4, 5.11275), (6, 5.13713), (8, 5.15497)])
def test_likelihood_reaches_the_peers(shared, order, peer):
    gaps = np.loadtxt(shared / "data" / "bellcore-aug89.txt.gz", max_rows=10_000)
    r = phc.fit_process(gaps, order, "likelihood")
    assert r.process.order == order
    assert r.loglik / len(gaps) >= peer
    assert says(r.warnings, '"auto" aims at the wait')


@pytest.mark.parametrize("order", [None, 2])
def test_likelihood_finds_the_source(order):
    gaps = MMPP.rvs(20_000, rng=3)
    r = phc.fit_process(gaps, order, "likelihood")
    assert r.process.order == 2
    assert MMPP.loglik(gaps) < r.loglik < MMPP.loglik(gaps) + 10
    assert np.sort(-r.D0.diagonal()) == pytest.approx([0.45, 2.6], rel=0.06)
    # The wait is left out: so short a replay is off by 30% at a high load, as a warning says.
    assert not any(says(r.warnings, words) for words in ("autocorrelation", "dispersion", "CDF"))


@pytest.mark.parametrize(("kind", "order"), [("mmpp", 2), ("alternating", 4), ("long memory", 16)])
def test_moments_are_matched(kind, order):
    # At order 2 the first lag fixes all later ones, so only a long trace lets them agree.
    gaps = synthetic(kind, 100_000) if order == 2 else synthetic(kind)
    r, x = phc.fit_process(gaps, order, "moments"), gaps - gaps.mean()
    assert r.gap.moment([1, 2, 3]) == pytest.approx([np.mean(gaps**k) for k in (1, 2, 3)], rel=1e-3)
    assert r.acf(1) == pytest.approx(x[1:] @ x[:-1] / (x @ x), abs=1e-3)
    assert r.acf(10) == pytest.approx(x[10:] @ x[:-10] / (x @ x), abs=0.04)


@pytest.mark.parametrize("method", ["auto", "likelihood", "moments"])
def test_independent_gaps_give_a_renewal_process(method):
    gaps = np.random.default_rng(0).permutation(synthetic("mmpp"))
    r = phc.fit_process(gaps, method=method)
    assert says(r.notes, "renewal")
    assert r.acf([1, 2, 50]) == pytest.approx(0, abs=1e-10)
    assert exact_wait(r, 0.5) == pytest.approx(replayed_wait(gaps, 0.5), rel=0.1)


@pytest.mark.parametrize("method", ["auto", "likelihood", "moments"])
@pytest.mark.parametrize("gaps", [[1, 2], [0, 0, 5], [3] * 40, [1e-9, 1, 1e9], [1, 9] * 15])
def test_short_and_odd_traces(gaps, method):
    r = phc.fit_process(gaps, 6, method)
    assert r.rate * np.mean(gaps) == pytest.approx(1)
    assert np.isfinite(r.loglik)
    assert says(r.warnings, "too short")


def test_remarks():
    assert says(fitted("batches").notes, "90% of the gaps are 0")
    assert says(fitted("rounded").notes, "rounded to 1;")
    assert says(fitted("drifting").warnings, "drifts")
    assert not says(fitted("mmpp").warnings, "drifts")
    assert says(phc.fit_process(np.cumsum(synthetic("mmpp")[:200]), 2).warnings, "points in time")
    poisson = phc.fit_process(synthetic("mmpp"), order=1).warnings
    for words in "mean wait is", "autocorrelation", "dispersion", "CDF":
        assert says(poisson, words)
    assert phc.fit_process(MMPP.rvs(200_000, rng=1), 2).warnings == ()


def test_a_tail_that_the_model_lacks_is_a_warning_if_enough_gaps_show_it():
    rng = np.random.default_rng(1)
    plain = rng.exponential(size=40_000)
    gaps = plain * np.where(rng.random(len(plain)) < 0.03, 10, 1)
    ours, theirs = gaps.mean() * np.log(100), np.quantile(gaps, 0.99)  # a Poisson process's
    words = f"99% quantile of the model's gap is {ours:.3g}, and the trace's {theirs:.3g},"
    assert says(phc.fit_process(gaps, 1).warnings, words)
    for other in plain, gaps[:30_000]:
        assert not says(phc.fit_process(other, 1).warnings, "quantile")


def test_stamps_that_many_arrivals_share_are_a_warning():
    """At 20 arrivals a second, stamps in seconds leave no gap but 0 and 1."""
    gaps = np.diff(np.arange(2001) // 20)
    assert says(phc.fit_process(gaps, 2, "likelihood").warnings, "step is 20 mean gaps")
    assert not says(phc.fit_process(synthetic("batches"), 2, "likelihood").warnings, "step")


def test_quantiles_are_not_taken_for_gaps():
    trace = phc.read_trace(ROOT / "tests" / "io" / "samples" / "inputs" / "percentiles.csv")
    with pytest.raises(phc.InputError, match="not to quantiles"):
        phc.fit_process(trace)


def test_the_unit_does_not_matter():
    ticks = np.ceil(synthetic("mmpp")[:1000] * 1e6)
    plain = phc.fit_process(ticks, 2, "likelihood")
    timed = phc.fit_process(ticks.astype("timedelta64[ns]"), 2, "likelihood")
    assert timed.D0.diagonal() == pytest.approx(plain.D0.diagonal() * 1e9, rel=1e-3)


def test_the_result_pickles_and_stands_for_its_process():
    r = fitted("mmpp")
    copy = pickle.loads(pickle.dumps(r))
    assert copy.process == r.process
    assert copy.as_dict() == r.as_dict()
    assert r.loglik == r.process.loglik(synthetic("mmpp"))
    assert r.structure in repr(r)
    assert phc.fit_process(synthetic("mmpp"), order=24).process == r.process


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([1, -1, 2],), r"gaps\[1\] is -1"),
        (([1, np.nan],), r"gaps\[1\] is nan"),
        (([],), "empty"),
        (([1],), "one gap"),
        (([0, 0],), "every gap is 0"),
        (([1e300, 1e300],), "unit"),
        ((np.ones((3, 3)),), "vector"),
        ((["a", "b"],), "real numbers"),
        (([1, 2], 0), "order"),
        (([1, 2], 10**6), "limit"),
        (([1, 2], None, "em"), "method"),
        (([1, 2], None, "auto", "seed"), "rng"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(phc.InputError, match=words):
        phc.fit_process(*arguments)


def test_a_long_fit_shows_progress_and_stops_on_a_signal(capsys):
    gaps = np.tile(synthetic("long memory"), 50)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            phc.fit_process(gaps, progress=True)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert "fitting" in capsys.readouterr().err


def test_the_command(tmp_path, capsys):
    data, model, picture = (tmp_path / name for name in ("gaps.csv", "model.txt", "fit.svg"))
    gaps = synthetic("mmpp")[:3000]
    np.savetxt(data, np.column_stack([gaps, 1 + (gaps > 1)]), header="gap n", comments="")
    command = ["fit", str(data), "-c", "gap", "--process", "--order", "2"]
    assert main([*command, "-o", str(model), "--plot", str(picture)]) == 0
    text = capsys.readouterr().out
    assert "mean wait at load 0.9" in text
    assert "autocorrelation at lag 10 " in text
    assert "Dispersion" in picture.read_text()
    assert main([*command, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["loglik"] == pytest.approx(phc.load(model).loglik(gaps))
    assert main([*command, "--loads", "0.05,0.4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["loads"] == [0.05, 0.4]
    assert main(["fit", str(data), "-c", "gap", "--loads", "0.05,0.4"]) == 1
    assert "only with --process" in capsys.readouterr().err
    assert main([*command, "--weights", "n"]) == 1
    assert "weights" in capsys.readouterr().err


def test_the_picture_sets_the_model_beside_the_gaps_that_it_is_given():
    def waits_in(figure):
        return {line.get_label(): line.get_ydata() for line in figure.axes[4].lines}

    r, other = fitted("mmpp"), np.ones(500)
    own = waits_in(phc.plot.process_page(r, synthetic("mmpp")))
    assert own["trace"] == pytest.approx(r.comparison["mean_wait"]["trace"])
    assert waits_in(phc.plot.process_page(r, other))["trace"][-1] < own["trace"][-1] / 3
    alone = waits_in(phc.plot.process_page(MMPP))
    assert list(alone) == ["model"]
    assert alone["model"][-1] == pytest.approx(exact_wait(MMPP, 0.9))
