"""Fitted workloads, judged by the queues' simulator and by the reference values of real logs."""

import functools
import json
import pickle
import re

import numpy as np
import pytest

import phc
from phc.cli.main import main
from phc.fitting._workload._needs import GOALS, needed_speeds
from phc.fitting._workload._patterns import find_cycle
from phc.queues import Station, evaluate

E = phc.exponential
REQUEST_SIZE = "0.0002*context + 0.03*generated"
# The speeds that each log needs under the eight goals, from an independent replay.
LOGS = {
    "packets-bellcore": ("bytes", [5.39, 3.26, 2.14, 5.32, 3.21, 2.14, 3.10, 2.38]),
    "requests-conv": (REQUEST_SIZE, [3.45, 1.47, 1.10, 2.33, 1.43, 1.10, 1.27, 1.09]),
    "requests-code": (REQUEST_SIZE, [20.96, 10.64, 3.03, 19.67, 10.40, 2.96, 20.42, 12.73]),
    "requests-mooncake": (REQUEST_SIZE, [3.34, 1.46, 1.04, 2.27, 1.42, 1.04, 1.19, 1.04]),
}


def needs_of(jobs):
    gaps = np.diff(jobs.times, prepend=jobs.times[0])
    return needed_speeds(gaps / gaps.mean(), jobs.sizes / jobs.sizes.mean())


def codes(result):
    return [note.code for note in result.notes + result.warnings]


@functools.cache
def bursty():
    """Bursts of large "bulk" jobs over a background of small "web" jobs, with its fit."""
    rng = np.random.default_rng(1)
    bursts = rng.uniform(0, 10_000, (30, 1)) + np.cumsum(rng.exponential(0.1, (30, 150)), axis=1)
    times = np.concatenate([rng.uniform(0, 10_000, 8000), bursts.ravel()])
    sizes = np.concatenate([rng.choice([64, 576], 8000), 512 * rng.integers(2, 200, 4500)])
    classes, order = np.repeat(["web", "bulk $x$"], [8000, 4500]), np.argsort(times)
    jobs = phc.Jobs(times[order], sizes[order], classes[order], unit="s", size_unit="B")
    return jobs, phc.fit_workload(jobs)


@pytest.mark.parametrize("name", LOGS)
def test_real_logs(name, shared, tmp_path):
    size, needs = LOGS[name]
    jobs = phc.read_jobs(shared / "data" / f"{name}.csv.gz", "time", size)
    if name != "requests-mooncake":  # Its needs depend on how its stamps are spread.
        assert needs_of(jobs) == pytest.approx(needs, rel=0.012)
    r = phc.fit_workload(jobs)
    run = r.workload.sample(600_000, 9)
    assert np.abs(np.log(needs_of(run) / needs)).max() < np.log(1.15)
    assert r.warnings == ()
    assert "cycle" not in codes(r)
    assert run.sizes.max() <= jobs.sizes.max()
    for suffix in "txt", "json":
        phc.save(r, path := tmp_path / f"m.{suffix}")
        assert path.stat().st_size < 100_000
    if servers := {"requests-conv": 52, "requests-code": 47}.get(name):
        levels = [evaluate(run, Station(round(k * servers))).service_level(1) for k in (0.9, 1.1)]
        assert levels[0] < 0.99 <= levels[1]


def test_the_needs_are_those_of_the_simulator():
    jobs, _ = bursty()
    gap, size = np.ptp(jobs.times) / len(jobs), jobs.sizes.mean()
    for goal, need in zip(GOALS, needs_of(jobs), strict=True):
        met = []
        for factor in 0.99, 1.01:
            speed = factor * need * size / gap / goal.servers
            r = evaluate(jobs, Station(goal.servers, goal.capacity or None, speed=speed))
            is_met = r.service_level(goal.wait * gap) >= 0.99 if goal.wait else None
            met.append(r.blocking_probability <= 1e-3 if is_met is None else is_met)
        assert met == [False, True]


def test_sizes_and_classes_keep_their_dependence():
    jobs, r = bursty()
    run = r.workload.sample(400_000, 1)
    assert needs_of(run) == pytest.approx(needs_of(jobs), rel=0.1)
    assert r.workload.rate == pytest.approx(len(jobs) / np.ptp(jobs.times), rel=0.002)
    assert r.workload.mean_size == pytest.approx(jobs.sizes.mean(), rel=0.002)
    is_web = run.classes == "web"
    assert is_web.mean() == pytest.approx(0.64, abs=0.01)
    assert set(run.sizes[is_web]) == {64, 576}
    assert (run.sizes % 64 == 0).all()
    assert run.sizes.max() <= jobs.sizes.max()
    gaps = np.diff(run.times)
    assert np.median(gaps[~is_web[1:]]) < np.median(gaps[is_web[1:]]) / 5


def test_a_fit_repeats_pickles_and_does_not_depend_on_the_unit():
    jobs, r = bursty()
    assert pickle.loads(pickle.dumps(r)).report() == r.report()
    part = jobs[:3000]
    first = phc.fit_workload(part)
    assert phc.fit_workload(part).workload == first.workload
    other = phc.fit_workload(phc.Jobs(1.7e12 + 1000 * part.times, 8 * part.sizes, part.classes))
    speeds = 8 / 1000 * np.array(first.comparison["speed"]["model"])
    assert other.comparison["speed"]["model"] == pytest.approx(speeds, rel=0.1)


def test_the_file_holds_no_row_of_the_log(tmp_path):
    jobs = phc.Workload(phc.mmpp([8, 1], [[-0.3, 0.3], [0.1, -0.1]]), E(1)).sample(2000, 1)
    phc.save(phc.fit_workload(jobs), path := tmp_path / "m.txt")
    numbers = {float(x) for x in re.findall(r"\d+\.\d+(?:e-?\d+)?", path.read_text())}
    assert not numbers & {*jobs.times, *jobs.sizes, *np.diff(jobs.times)}
    assert len(numbers) < len(jobs) / 2


@pytest.mark.parametrize(
    "source",
    [
        phc.Workload(E(1), E(1)),
        phc.Workload(phc.hyperexponential([0.9, 0.1], [2, 0.2]), phc.erlang(2, 1)),
        phc.Workload(E(1).with_mass_at_zero(0.5), 1500),
        phc.merge(phc.Workload(E(1), 1, name="a"), phc.Workload(E(3), E(1), name="b")),
    ],
)
def test_independent_jobs_give_one_segment(source):
    r = phc.fit_workload(source.sample(100_000, 1))
    assert (r.n_segments, codes(r)) == (1, ["independent"])
    truth, fitted = (needs_of(w.sample(1_000_000, 2)) for w in (source, r.workload))
    assert fitted == pytest.approx(truth, rel=0.05)


def test_a_heavy_tail_is_no_burst_but_one_short_burst_is():
    rng = np.random.default_rng(1)
    gaps, sizes = rng.lognormal(0, 2.5, 5000), rng.pareto(1.2, 5000)
    assert phc.fit_workload(phc.Jobs(np.cumsum(gaps), sizes)).n_segments == 1
    gaps = rng.exponential(1, 20_000)
    gaps[9000:9060] /= 100
    assert phc.fit_workload(phc.Jobs(np.cumsum(gaps))).n_segments >= 3


WEEK = phc.Profile(3600 * np.array([0, 8, 12, 18, 24]), [0, 3, 1, 0.2])


def test_a_cycle_is_seen_and_its_advice_folds_it():
    true = phc.Workload(E(0.02), E(1), profile=WEEK)
    run = true.sample(until=9.3 * 86400, rng=1, start=10 * 3600)
    jobs = phc.Jobs(run.times + 5 * 86400 + 10 * 3600, run.sizes)
    assert find_cycle(jobs.times) == (86400, "a day")
    (note,) = (n for n in phc.fit_workload(jobs[:9000]).notes if n.code == "cycle")
    r = phc.fit_workload(jobs, period=float(re.search(r"period=(\d+)", note)[1]))
    assert (r.workload._period, r.warnings) == (86400, ())
    times = r.workload.sample(until=100 * 86400, rng=2).times
    counts = np.histogram(times % 86400, WEEK.edges)[0] / 100
    assert counts == pytest.approx(0.02 * WEEK.values * np.diff(WEEK.edges), rel=0.07, abs=3)


def test_other_cycles_and_none():
    rng = np.random.default_rng(1)
    cyclic = phc.Workload(E(5), profile=phc.Profile([0, 100, 370], [3, 1])).sample(30_000, 1)
    assert find_cycle(cyclic.times) == (pytest.approx(370, rel=0.03), None)
    slow = phc.mmpp([3, 1], [[-0.002, 0.002], [0.002, -0.002]])
    assert [find_cycle(np.cumsum(slow.rvs(30_000, k))) for k in range(10)] == [None] * 10
    assert find_cycle(np.cumsum(rng.exponential(1, 30_000))) is None
    assert find_cycle(np.arange(5000.0)) is None


def test_coarse_stamps_are_spread_but_batches_stay():
    run = phc.Workload(E(5), E(1)).sample(20_000, 1)
    r = phc.fit_workload(phc.Jobs(np.floor(run.times / 3) * 3, run.sizes))
    assert codes(r) == ["spread_times", "independent"]
    assert needs_of(r.workload.sample(300_000, 1)) == pytest.approx(needs_of(run), rel=0.08)
    batches = phc.fit_workload(phc.Jobs(np.repeat(run.times[:2000], 40)))
    assert np.mean(np.diff(batches.workload.sample(100_000, 1).times) == 0) > 0.95
    assert batches.comparison["speed"]["log"][6] is None
    assert "none suffices" in batches.report()


def test_missing_sizes_come_from_their_class():
    run = phc.merge(phc.Workload(E(1), 10, name="a"), phc.Workload(E(1), 99, name="b")).sample(
        4000, 1
    )
    sizes = np.where((np.arange(4000) % 2 == 0) & (run.classes == "b"), np.nan, run.sizes)
    r = phc.fit_workload(phc.Jobs(run.times, sizes, run.classes))
    drawn = r.workload.sample(2000, 1)
    assert np.array_equal(drawn.sizes, np.where(drawn.classes == "a", 10, 99))
    assert r.warnings[0].fields["count"] == np.isnan(sizes).sum()


def test_a_miss_is_a_warning_with_its_direction():
    """Folding a log with one busy day averages that day away."""
    days = phc.Profile([0, 400, 500, 1000], [1, 4, 1])
    r = phc.fit_workload(phc.Workload(E(10), E(1), profile=days).sample(until=1000, rng=1), 100)
    (warning,) = r.warnings
    assert warning.fields["ratio"] < 0.6
    assert "too little capacity" in warning


@pytest.mark.parametrize(
    "jobs",
    [
        phc.Jobs(np.arange(10)),
        phc.Jobs(np.arange(3000) * 0.02, np.full(3000, 200)),
        phc.Jobs([0] * 500 + [1], np.arange(501)),
        phc.Jobs(1.5 ** np.arange(60), 1e-9 * 2.0 ** np.arange(60)),
        phc.Jobs(np.arange(600), np.arange(600) == 7, np.arange(600) % 256),
        phc.Jobs(np.arange(40) ** 2, None, ["a"] * 39 + ["b"])[:30],
    ],
)
@pytest.mark.parametrize("share", [None, 0.37, 2])
def test_odd_logs_keep_their_rate(jobs, share):
    duration = np.ptp(jobs.times)
    r = phc.fit_workload(jobs, share and share * duration)
    if share is None:
        assert r.workload.rate == pytest.approx((len(jobs) - 1) / duration, rel=0.01)
    assert ("period_not_covered" in codes(r)) == (share == 2)
    assert ("short_log" in codes(r)) == (len(jobs) < 1000)
    assert np.isfinite(r.workload.sample(1000, 1).times).all()


@pytest.mark.parametrize(
    ("jobs", "period", "message"),
    [
        (np.arange(100.0), None, "phc.Jobs"),
        (phc.Jobs(np.arange(5)), None, "at least 10"),
        (phc.Jobs(np.ones(50)), None, "no rate"),
        (phc.Jobs(np.arange(50), np.zeros(50)), None, "every size is 0"),
        (phc.Jobs(np.arange(50), np.full(50, np.nan)), None, "every size is missing"),
        (phc.Jobs(np.arange(300), None, np.arange(300)), None, "300 classes"),
        (phc.Jobs(np.arange(50)), 86400, "the unit of the times"),
        (phc.Jobs(np.arange(50)), 0, "period is 0"),
    ],
)
def test_refusals(jobs, period, message):
    with pytest.raises(phc.InputError, match=message):
        phc.fit_workload(jobs, period)


def test_from_a_file_to_a_model_a_picture_and_a_queue(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    jobs = bursty()[0][:4000]
    jobs.to_pandas().rename(columns={"time": "at", "size": "bytes"}).to_csv("log.csv", index=False)
    columns = "--time at --size bytes --class class"
    assert main(f"fit log.csv {columns} -o m.txt --plot fit.svg".split()) == 0
    report = capsys.readouterr().out
    assert f"at {jobs.times[0]:.12g} size {jobs.sizes[0]:g} class 'web'" in report
    assert report.count("lost at capacity") == 2
    assert "Speed needed" in (tmp_path / "fit.svg").read_text()
    assert main(f"plot m.txt --data log.csv {columns} -o check.svg".split()) == 0
    assert main(["info", "m.txt", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    web = jobs.sizes[jobs.classes == "web"]
    assert facts["classes"]["web"]["mean_size"] == pytest.approx(web.mean(), rel=0.005)
    assert facts["offered_load"] == pytest.approx(jobs.sizes.sum() / np.ptp(jobs.times), rel=0.01)
    for wrong in "--process", "--order 3", "--shift auto", "--column at":
        assert main(f"fit log.csv {columns} {wrong}".split()) != 0
        assert wrong.split()[0] in capsys.readouterr().err
