import json
import math
import re

import pytest
from numpy.testing import assert_allclose

import phc
from phc.cli.main import main
from phc.queues import Station, evaluate, simulate, solve
from tests.support import MODELS, assert_one_line_error, run_phc

RATES = ["--arrival-rate", "1", "--service-rate", "2"]


@pytest.fixture
def queue(capsys):
    def call(*arguments):
        try:
            status = main(["queue", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_rates(queue):
    report = json.loads(queue(*RATES, "--json")[1])
    assert (report["load"], report["capacity"]) == (0.5, None)
    assert report["mean_jobs"] == pytest.approx(1)
    assert report["quantiles"]["jobs"]["0.99"] == 6
    assert report["quantiles"]["response_time"]["0.9"] == pytest.approx(math.log(10))
    assert "mean waiting time     0.5\n" in queue(*RATES)[1]


def test_model_files(queue, tmp_path):
    phc.save(phc.erlang(2, 2), tmp_path / "a.json")
    phc.save(phc.hyperexponential([0.3, 0.7], [0.25, 1]), tmp_path / "s.txt")
    files = "--arrival", tmp_path / "a.json", "--service", tmp_path / "s.txt"
    report = json.loads(queue(*files, "--servers", 3, "--json")[1])
    assert report["mean_jobs"] == pytest.approx(2.607744602, rel=1e-9)


def test_simulation(queue):
    arguments = *RATES, "--capacity", 2, "--simulate", "1e5", "--seed", 1
    report = json.loads(queue(*arguments, "--json")[1])
    assert report["blocking_probability"]["value"] == pytest.approx(1 / 7, rel=0.03)
    assert queue(*arguments) == queue(*arguments)
    assert "too short" in queue(*RATES, "--simulate", 10)[1]


@pytest.mark.parametrize(
    ("model", "servers", "method"),
    [
        (phc.exponential(4) + 0.25, 1, "exact"),
        (phc.exponential(0.5) + 2, 8, "simulation"),
        (phc.erlang(200, 50), 8, "simulation"),
        (phc.erlang(7, 2), 8, "simulation"),
        (phc.MatrixExponential([2, -1], [[-3, 0], [0, -6]]), 1, "simulation"),
        (phc.mmpp([3, 1], [[-1, 1], [1, -1]]), 1, "exact"),
    ],
)
def test_every_model_gets_an_answer(queue, tmp_path, model, servers, method):
    phc.save(model, path := tmp_path / "model.txt")
    arguments = "--arrival-rate", 1.5, "--service", path, "--servers", servers, "--seed", 1
    status, out, err = queue(*arguments, "--json")
    report = json.loads(out)
    assert (status, report["method"], "not exact" in err) == (0, method, method != "exact")
    assert report["utilization"] == pytest.approx(report["load"], rel=0.01)
    if method != "exact":
        wait, slow = report["intervals"]["mean_waiting_time"], report["quantiles"]["waiting_time"]
        assert wait["low"] < report["mean_waiting_time"] < wait["high"]
        interval = report["quantile_intervals"]["waiting_time"]["0.99"]
        assert interval["low"] < slow["0.99"] < interval["high"]


def test_a_simulation_says_so_and_gives_intervals(queue, tmp_path):
    phc.save(phc.erlang(2, 4) + 1, path := tmp_path / "gaps.txt")
    _, out, err = queue("--arrival", path, "--service-rate", 1)
    assert "1,000,000 jobs were simulated" in err
    assert re.search(r"waiting time, 99% quantile +[\d.]+ +from [\d.]+ to [\d.]+\n", out)
    assert "--order" in queue("--arrival", path, "--service-rate", 1, "--at", 5)[2]


def test_transient_measures(queue):
    assert json.loads(queue(*RATES, "--reach", 3, "--json")[1])["mean_time"] == pytest.approx(11)
    report = json.loads(queue(*RATES, "--at", 0.5, "--capacity", 1, "--json")[1])
    assert report["mean_jobs"] == pytest.approx((1 - math.exp(-1.5)) / 3)


@pytest.mark.parametrize("more", [[], ["--simulate", 999], ["--capacity", 1]])
def test_plot(queue, tmp_path, more):
    pytest.importorskip("matplotlib")
    phc.save(phc.erlang(2, 3), model := tmp_path / r"$\nonsense$.json")
    arguments = "--arrival-rate", 1, "--service", model, "--plot", tmp_path / "q.png"
    assert queue(*arguments, *more)[::2] == (0, "")
    assert (tmp_path / "q.png").read_bytes().startswith(b"\x89PNG")


def test_the_figure_shows_the_solution():
    pytest.importorskip("matplotlib")
    from phc.plot._queue import queue

    models = phc.exponential(1), phc.exponential(2)
    jobs, times = queue(solve(*models)).axes
    assert_allclose([bar.get_height() for bar in jobs.patches[:3]], [1 / 2, 1 / 4, 1 / 8])
    t, beyond = times.lines[0].get_data()
    assert_allclose(beyond, math.e**-t)
    with pytest.raises(phc.InputError, match="record=True"):
        queue(simulate(*models, jobs=10))


def test_an_overloaded_queue_gets_its_load():
    result = run_phc("queue", "--arrival-rate", 0.05, "--service", MODELS / "cyclic3.json")
    assert_one_line_error(result, "overloaded", "1.39077")


@pytest.mark.filterwarnings("default")
def test_means_stay_when_the_waiting_time_has_too_many_phases(queue):
    status, out, err = queue("--arrival-rate", 1, "--service-rate", 1, "--capacity", 300_000)
    assert (status, "150000" in out, "299,999 phases" in err) == (0, True, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (RATES[:2], "--service"),
        (["--arrival-rate", "-1", *RATES[2:]], "not a rate"),
        (["--arrival-rate", "nan", *RATES[2:]], "not a rate"),
        (["--arrival", "0.5", *RATES[2:]], "use --arrival-rate"),
        (["--arrival", "absent.json", *RATES[2:]], "absent.json"),
        ([*RATES, "--servers", 3, "--capacity", 2], "waiting places"),
        ([*RATES, "--seed", 1, "--exact"], "no randomness"),
        ([*RATES, "--reach", 9, "--capacity", 2], "--capacity is 2"),
        ([*RATES, "--at", 1, "--plot", "q.png"], "steady state"),
        ([*RATES, "--plot", "q.doc"], ".png"),
        (
            [*RATES[:2], "--service", MODELS / "dense20.json", "--servers", 99, "--exact"],
            "--simulate",
        ),
    ],
)
def test_bad_input_gets_one_line(queue, arguments, words):
    status, out, err = queue(*arguments)
    assert (status > 0, out, len(err.splitlines())) == (True, "", 1)
    assert words in err


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "at,bytes,kind\n0,6,$b$\n1,2,$b$\n2,2,_a\n2.5,9,_a\n7,2,_a\n"
    )
    return path, "--time", "at", "--size", "bytes"


def test_a_log_is_replayed(queue, log):
    station = "--speed", 2, "--buffer", 10, "--class", "kind", "--priorities", "_a,$b$"
    report = json.loads(queue(*log, *station, "--within", 1, "--json")[1])
    assert (report["method"], report["jobs"], "intervals" in report) == ("replay", 5, False)
    assert (report["blocking_probability"], report["service_level"]) == pytest.approx((0.2, 0.6))
    waits = {name: part["mean_waiting_time"] for name, part in report["by_class"].items()}
    assert waits == {"_a": 0.5, "$b$": 1.5}


def test_a_workload_with_shifts_and_a_patience_for_each_class(queue, tmp_path):
    parts = (phc.Workload(phc.exponential(1), phc.exponential(1), name=name) for name in "ab")
    phc.save(load := phc.merge(*parts), tmp_path / "load.txt")
    phc.save(phc.erlang(2, 1), tmp_path / "x=1.txt")
    patience = "--patience", "a=0.5", "--patience", f"b={tmp_path / 'x=1.txt'}"
    arguments = tmp_path / "load.txt", "--shifts", "5:1,8:3", *patience, "--simulate", 20_000
    station = Station(phc.Profile([0, 5, 8], [1, 3]), patience={"a": 0.5, "b": phc.erlang(2, 1)})
    result = evaluate(load, station, jobs=20_000, rng=1)
    report = json.loads(queue(*arguments, "--seed", 1, "--json")[1])
    assert report["abandonment_probability"]["value"] == result.abandonment_probability
    assert report["by_period"][1]["period"] == [5, 8]
    assert report["by_period"][1]["mean_jobs"] == result.by_period[1].mean_jobs
    out = queue(*arguments, "--seed", 1)[1]
    assert re.search(r"\n5 to 8 .* from [\d.]+ to [\d.]+\n", out)
    assert "only simulation noise" in out
    phc.save(station.servers, tmp_path / "shifts.txt")
    assert queue(*arguments, "--seed", 1, "--shifts", tmp_path / "shifts.txt")[1] == out


def test_a_time_after_empty_under_a_profile_with_patience(queue, tmp_path):
    """With a patience like the service, every job stays as if it had a server of its own."""
    one = phc.exponential(1)
    phc.save(phc.Workload(one, one, profile=phc.Profile([0, 1, 9], [4, 0])), tmp_path / "w.txt")
    phc.save(one, tmp_path / "p.txt")
    out = queue(tmp_path / "w.txt", "--patience", tmp_path / "p.txt", "--at", 2, "--json")[1]
    assert json.loads(out)["mean_jobs"] == pytest.approx(4 * (1 - 1 / math.e) / math.e)


def test_the_figure_shows_classes_stations_and_periods():
    pytest.importorskip("matplotlib")
    log = phc.Jobs([0, 1, 2, 7], [3, 1, 1, 1], ["$\\x$", "_a", "_a", "_a"])
    result = evaluate(log, [Station(phc.Profile([0, 4, 8], [1, 2])), Station()])
    figure = phc.plot.queue(result)
    figure.draw_without_rendering()
    times, classes, stations, periods = figure.axes
    t, beyond = times.lines[1].get_data()
    assert_allclose(beyond, result.waiting_time.sf(t))
    assert [text.get_text()[:2] for text in classes.get_legend().texts] == ["\\$", "_a"]
    assert len(stations.lines) == 2
    assert_allclose(periods.patches[0].get_data().values, [p.mean_jobs for p in result.by_period])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([*RATES, "--shifts", "8:2,4:1"], "above the one before"),
        ([*RATES, "--shifts", "8"], "END:SERVERS"),
        ([*RATES, "--patience", 1, "--patience", "a=2"], "once for all jobs"),
        ([*RATES, "--patience", 1, "--discipline", "sharing"], "no meaning"),
        ([*RATES, "--priorities", "a,b"], "has no classes"),
        ([*RATES, "--size", "bytes"], "is for a log"),
        ([*RATES, "--at", 1, "--buffer", 3], "--buffer"),
    ],
)
def test_a_bad_station_gets_one_line(queue, arguments, words):
    test_bad_input_gets_one_line(queue, arguments, words)
