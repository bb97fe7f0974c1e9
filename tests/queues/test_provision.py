"""provision against brute force on a simulator of its own, and against closed forms."""

import heapq
import json
import math
import os
import pickle
import signal
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import phc
from phc.cli.main import main
from phc.queues import Station, evaluate, provision
from phc.queues._provision._scale import Scale, least_index
from tests.queues.shifts import levels_by_period
from tests.support import SHARED

E = phc.exponential
REQUEST_SIZE = "0.0002*context + 0.03*generated"


def replay(jobs, servers=1, speed=1, capacity=math.inf, buffer=math.inf):
    """Each job's wait and response time under FIFO, which are infinite if it is lost."""
    free, inside, held, found = [0.0] * servers, [], 0, []
    for now, size in zip(jobs.times.tolist(), jobs.sizes.tolist(), strict=True):
        while inside and inside[0][0] <= now:
            held -= heapq.heappop(inside)[1]
        if len(inside) >= capacity or held + size > buffer:
            found.append((math.inf, math.inf))
            continue
        start = max(now, free[0])
        heapq.heapreplace(free, end := start + size / speed)
        heapq.heappush(inside, (end, size))
        held += size
        found.append((start - now, end - now))
    return np.array(found).T


def meets(times, wait=None, response=None, share=0.99, mean_wait=None, loss=None):
    waits, responses = times
    return (
        (wait is None or np.mean(waits <= wait) >= share)
        and (response is None or np.mean(responses <= response) >= share)
        and (mean_wait is None or waits[np.isfinite(waits)].mean() <= mean_wait)
        and (loss is None or np.isinf(waits).mean() <= loss)
    )


def poisson_log(n, seed, rates=(5,)):
    """Equally many jobs at each of these rates, with whole sizes of mean 4."""
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(size=n) / np.repeat(rates, n // len(rates))
    return phc.Jobs(gaps.cumsum(), rng.geometric(0.25, n))


def codes(need):
    return [warning.code for warning in need.warnings]


LOG = poisson_log(2000, 1, rates=(5, 7, 4, 5))


@pytest.mark.parametrize(
    ("find", "fixed", "goal"),
    [
        ("servers", {}, {"wait": 0.5}),
        ("servers", {}, {"wait": 0, "share": 1}),
        ("servers", {"speed": 3}, {"response": 4, "share": 0.9, "mean_wait": 0.1}),
        ("servers", {"capacity": 40}, {"loss": 0.01}),
        ("servers", {"buffer": 300}, {"wait": 1, "share": 0.9}),
        ("capacity", {"servers": 26}, {"loss": 0.01}),
        ("capacity", {"servers": 26}, {"loss": 0}),
        ("capacity", {"servers": 26}, {"wait": 1, "share": 0.93}),
        ("buffer", {"speed": 32}, {"loss": 0.02}),
    ],
)
def test_a_log_needs_what_brute_force_finds(find, fixed, goal):
    start = fixed.get("servers", 1) if find == "capacity" else 1
    candidates = range(start, 1000)
    expected = next(k for k in candidates if meets(replay(LOG, **fixed, **{find: k}), **goal))
    need = provision(LOG, Station(**fixed), find, **goal)
    assert (need.value, type(need.value)) == (expected, int)
    assert need.band[0] <= need.value <= need.band[1]
    assert (need.performance.method, getattr(need.station, find)) == ("replay", expected)


@pytest.mark.parametrize("goal", [{"wait": 0.2}, {"response": 1, "share": 0.8}, {"mean_wait": 0.1}])
def test_the_speed_of_a_log_is_the_least_of_five_digits(goal):
    speed = provision(LOG, Station(2), "speed", **goal).value
    assert speed == float(f"{speed:.5g}")
    assert meets(replay(LOG, 2, speed), **goal)
    assert not meets(replay(LOG, 2, speed * (1 - 1e-4)), **goal)


def test_a_larger_buffer_may_lose_more():
    """A buffer of 3 turns the large job away. One of 4 admits it, and loses two small ones."""
    jobs = phc.Jobs([0, 0.1, 0.2, 0.3], [4, 1, 1, 1])
    assert [np.isinf(replay(jobs, buffer=b)[0]).sum() for b in (2, 3, 4, 5, 6)] == [2, 1, 3, 2, 1]
    need = provision(jobs, Station(), "buffer", loss=0.25)
    assert need.value == 3
    assert next(w for w in need.warnings if w.code == "not_monotone").fields["failing"] == 5


def test_a_percentile_between_two_jobs_spares_a_server_and_says_so():
    """Of 1,050 jobs 11 wait: one for 1.01, and ten for 2. The 99th percentile is 0.515."""
    times = 10.0 * np.arange(1050)
    times[1:22:2] = times[0:21:2] + 1
    jobs = phc.Jobs(times, np.append(2.01, np.full(1049, 3.0)))
    waits = replay(jobs)[0]
    assert np.mean(waits <= 1) < 0.99
    assert np.quantile(waits, 0.99) <= 1
    need = provision(jobs, Station(), wait=1)
    assert (need.value, need.notes[0].fields) == (1, {"strict_value": 2})
    assert provision(jobs, Station(), wait=0.5).value == 2


def erlang_b(offered):
    """The blocking probability for 1, 2, ... servers."""
    blocked, servers = 1.0, 0
    while True:
        servers += 1
        blocked = offered * blocked / (servers + offered * blocked)
        yield servers, blocked


@pytest.mark.parametrize(("offered", "t", "share"), [(0.3, 1, 0.9), (30, 0.1, 0.8), (9900, 0, 0.8)])
def test_erlang_c(offered, t, share):
    expected = next(
        c
        for c, b in erlang_b(offered)
        if c > offered
        and c * b / (c - offered * (1 - b)) * math.exp((offered - c) * t) <= 1 - share
    )
    need = provision(phc.Workload(E(offered), E(1)), Station(), wait=t, share=share)
    assert (need.value, need.band, need.performance.method) == (expected, None, "exact")


def test_closed_forms_of_one_server():
    load = phc.Workload(E(0.9), E(1))
    speed = provision(load, Station(), "speed", response=2).value
    assert 0 <= speed - (0.9 + math.log(100) / 2) < 1e-5
    capacity = next(k for k in range(1, 999) if 0.1 * 0.9**k / (1 - 0.9 ** (k + 1)) <= 1e-14)
    assert provision(load, Station(), "capacity", loss=1e-14).value == capacity


def test_a_simulation_runs_until_it_is_clear():
    """Erlang's B formula holds for any service. Jobs of equal size fill a buffer like places."""
    load = phc.Workload(E(10), phc.constant(1))
    expected = next(c for c, blocked in erlang_b(10) if blocked <= 0.0135)
    need = provision(load, Station(math.inf), "buffer", loss=0.0135, rng=1)
    assert (need.value, need.performance.method, codes(need)) == (expected, "simulation", [])


def test_neighbours_that_cannot_be_told_apart(monkeypatch):
    monkeypatch.setattr("phc.queues._provision._trials.MAX_JOBS", 1_000_000)
    blocked = next(blocked for c, blocked in erlang_b(10) if c == 14)
    load = phc.Workload(E(10), phc.constant(1))
    need = provision(load, Station(math.inf, buffer=99), "capacity", loss=blocked, rng=1)
    assert need.value in (14, 15)
    assert need.warnings[0].fields == {"low": 14, "high": 15, "jobs": 1_000_000}


@pytest.mark.parametrize(
    ("load", "station", "options", "reason"),
    [
        (LOG, Station(), {"response": 2}, "even if no job waits, only 4.*service is too slow"),
        (LOG, Station(), {"response": 2, "every": 100}, "no staffing.*even if no job waits"),
        (LOG, Station(capacity=5), {"loss": 0.01}, "as many as the capacity"),
        (LOG, Station(buffer=9), {"loss": 0.01}, "the buffer is too small"),
        (LOG, Station(20), {"find": "capacity", "wait": 0.1}, "at best, with a capacity of"),
        (LOG, Station(), {"find": "capacity", "mean_wait": 1}, "add a goal for the loss"),
        (LOG, Station(), {"loss": 0.01}, "loses no job"),
        (LOG, Station(), {}, "there is no goal"),
        (LOG, Station(), {"wait": 1, "share": 80}, "share is 80"),
        (LOG, Station(), {"find": "speed", "wait": 1, "every": 9}, "servers of each period"),
        (LOG, Station(), {"wait": 1, "every": 1e-3}, "the limit is 2,016"),
        (phc.Jobs([0, 0], [1, 1]), Station(), {"find": "speed", "wait": 0}, "arrive together"),
        (phc.Workload(E(1), E(1)), Station(), {"response": 1}, "only 63.212% of the jobs finish"),
        (phc.Workload(E(1), E(1)), Station(), {"wait": 1, "share": 1}, "no worst case"),
        (phc.Workload(E(2), E(1)), Station(), {"find": "capacity", "loss": 0.1}, "at least 50%"),
        (phc.Workload(E(2), E(1)), Station(), {"find": "buffer", "loss": 0.01}, "however large"),
    ],
)
def test_a_goal_that_nothing_meets_is_refused_with_the_reason(load, station, options, reason):
    with pytest.raises(phc.InputError, match=reason):
        provision(load, station, **options, rng=1)


def test_the_band_of_independent_jobs_is_narrow_and_holds_another_log():
    need, other = (
        provision(poisson_log(50_000, seed), Station(), "speed", wait=1) for seed in (1, 2)
    )
    assert 0.85 * need.value < need.band[0] < other.value < need.band[1] < 1.15 * need.value
    assert (codes(need), codes(other)) == ([], [])
    assert sum(part.jobs for part in need.parts) == 50_000


def test_each_part_is_replayed_by_itself():
    for part in provision(LOG, Station(), wait=0, share=1).parts:
        jobs = LOG[(LOG.times >= part.start) & (LOG.times <= part.end)]
        assert not replay(jobs, part.value)[0].any()
        assert replay(jobs, part.value - 1)[0].any()


def test_warnings():
    rising = provision(poisson_log(20_000, 1, np.linspace(5, 10, 20)), Station(), wait=1)
    assert codes(rising) == ["trend"]
    assert rising.warnings[0].fields["factor"] == pytest.approx(1.7, abs=0.2)

    jobs = poisson_log(20_000, 1, rates=[5] * 12 + [50] + [5] * 7)
    burst = provision(jobs, Station(), wait=1)
    (warning,) = burst.warnings
    calm = provision(jobs[:12_000], Station(), wait=1).value
    assert warning.fields["start"] < jobs.times[12_000] < jobs.times[12_999] < warning.fields["end"]
    assert burst.band[0] <= calm + 1
    assert abs(warning.fields["without"] - calm) <= 1

    assert codes(provision(poisson_log(500, 1), Station(), wait=1))[0] == "too_short"
    coarse = phc.Jobs(jobs.times[:12_000] // 3 * 3, jobs.sizes[:12_000])
    assert codes(provision(coarse, Station(), wait=1)) == ["coarse_timestamps"]


DAY = phc.Workload(E(1), E(1 / 3), profile=phc.Profile(np.arange(0, 121, 20), [0, 1, 4, 2, 3, 0]))


def test_no_period_of_a_log_can_spare_a_server():
    jobs = DAY.sample(until=1200, rng=1)
    need = provision(jobs, Station(), wait=0.5, share=0.8, every=20, period=120)
    plan, (low, high) = need.value, need.band
    assert levels_by_period(jobs, plan, 0.5).min() >= 0.8
    for k in range(1, 5):
        fewer = phc.Profile(plan.edges, plan.values - (np.arange(6) == k))
        assert levels_by_period(jobs, fewer, 0.5).min() < 0.8
    assert plan.values[5] >= 1  # The last jobs of a day are not left until the next.
    assert (low.values <= plan.values).all()
    assert (high.values > plan.values).any()


def test_the_shifts_of_a_model_with_abandonment():
    need = provision(DAY, Station(patience=E(0.5)), wait=0.5, share=0.8, every=20, rng=1)
    assert need.value.values[0] == 0
    jobs = DAY.sample(40_000, rng=2)
    patience = np.random.default_rng(3).exponential(2, len(jobs))
    assert levels_by_period(jobs, need.value, 0.5, patience).min() > 0.785
    fewer = phc.Profile(need.value.edges, (need.value.values - 1).clip(0))
    assert levels_by_period(jobs, fewer, 0.5, patience)[1:5].max() < 0.815


def test_a_log_is_folded_into_a_day_and_a_burst_is_named():
    rng = np.random.default_rng(1)
    times = np.append(rng.uniform(0, 5 * 86400, 3000), 2 * 86400 + rng.uniform(46800, 47400, 200))
    jobs = phc.Jobs(np.sort(times), rng.exponential(300, 3200))
    need = provision(jobs, Station(), wait=20, share=0.8, every=7200)
    assert (need.value.period, need.value.values.argmax()) == (86400, 6)
    assert need.warnings[0].fields == {"start": 2 * 86400, "end": 3 * 86400, "periods": [6]}
    assert "from 12:00" in need.warnings[0]


def summary(need):
    return need.value, need.band, need.parts, need.performance.mean_waiting_time


def random_question(executor):
    jobs, station = poisson_log(12_500, 1, rates=[1]), Station(patience=phc.erlang(2, 1))
    return summary(provision(jobs, station, wait=1, share=0.9, rng=5, executor=executor))


def test_an_executor_does_not_change_the_result():
    with ThreadPoolExecutor(3) as pool:
        assert random_question(pool) == random_question(None)


def test_a_dask_worker_may_die():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", silence_logs=50, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor, submitted = client.get_executor(pure=False), []
        victim = min(client.run(os.getpid).values())

        def submit(*task):
            """The worker dies while the replications of the second candidate are under way."""
            submitted.append(executor.submit(*task))
            if len(submitted) == 35:
                os.kill(victim, signal.SIGKILL)
            return submitted[-1]

        found = random_question(types.SimpleNamespace(submit=submit))
        assert len(submitted) > 60
        assert victim not in client.run(os.getpid).values()
    assert found == random_question(None)


def test_the_performance_is_that_of_evaluate_and_the_result_pickles():
    need = provision(LOG, Station(), wait=0.5)
    assert need.performance.mean_waiting_time == evaluate(LOG, need.station).mean_waiting_time
    assert pickle.loads(pickle.dumps(need)).report() == need.report()


@pytest.mark.parametrize("threshold", [1e-9, 0.99951, 1, 1.001, 438_123.4])
def test_the_scale_of_three_digits(threshold):
    scale = Scale(3, 1e-12, 1e12)
    found = least_index(lambda k: scale.value(k) >= threshold, scale, scale.index(7), 0.25)
    expected = {1e-9: 1e-9, 0.99951: 1, 1: 1, 1.001: 1.01, 438_123.4: 439_000}[threshold]
    assert scale.value(found) == expected


@pytest.fixture
def log_file(tmp_path):
    LOG.to_pandas().to_csv(path := tmp_path / "log.csv", index=False)
    return str(path)


def test_the_command(log_file, tmp_path, capsys):
    need = provision(LOG, Station(), wait=0.5, share=0.9)
    goal, picture = ["--wait", "0.5", "--share", "90%"], tmp_path / "need.svg"
    assert main(["provision", log_file, *goal, "--plot", str(picture)]) == 0
    assert capsys.readouterr().out.startswith(f"{need.value} servers (90% band")
    assert f"{need.value} servers" in picture.read_text()
    assert main(["provision", log_file, *goal, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["value"], report["band"]) == (need.value, list(need.band))
    assert main(["provision", log_file, *goal, "--servers", "3"]) == 1
    assert "--servers is given" in capsys.readouterr().err


def test_growth_goes_through_a_fitted_workload(tmp_path, capsys):
    poisson_log(5000, 1).to_pandas().to_csv(path := tmp_path / "log.csv", index=False)
    flags = ["--wait", "0.5", "--share", "0.9", "--growth", "2", "--seed", "1", "--json"]
    assert main(["provision", str(path), *flags]) == 0
    report = json.loads(capsys.readouterr().out)
    doubled = provision(poisson_log(100_000, 2, rates=[10]), Station(), wait=0.5, share=0.9)
    assert abs(report["value"] - doubled.value) <= 2
    assert report["band"] is None
    assert "2 times as many jobs, through a workload that was fitted" in report["notes"][0]


def test_the_pictures():
    need = provision(LOG, Station(), wait=0.5, mean_wait=0.1)
    left, right = phc.plot.provision(need).axes
    for servers, late in left.lines[0].get_xydata()[::5]:
        assert late == pytest.approx(100 * np.mean(replay(LOG, int(servers))[0] > 0.5))
    assert right.lines[2].get_xdata()[0] == need.value
    need = provision(LOG, Station(), wait=0.5, every=100)
    steps = {each.get_label(): each for each in phc.plot.provision(need).axes[0].patches}
    assert steps["servers"].get_data().values.tolist() == need.value.values.tolist()
    work = LOG.sizes[(LOG.times >= 100) & (LOG.times < 200)].sum()
    assert steps["load"].get_data().values[1] == pytest.approx(work / 100)


@pytest.mark.skipif(not (SHARED / "data").exists(), reason="needs the public data")
def test_public_logs():
    for name, servers in ("conv", 52), ("code", 47), ("mooncake", 65):
        jobs = phc.read_jobs(SHARED / f"data/requests-{name}.csv.gz", "time", REQUEST_SIZE)
        assert provision(jobs, Station(), wait=1).value == servers
    jobs = phc.read_jobs(SHARED / "data/packets-bellcore.csv.gz", "time", "bytes")
    work = jobs.sizes.mean() / np.diff(jobs.times).mean()
    for load, capacity in (0.2, 8), (0.5, 239):
        assert provision(jobs, Station(speed=work / load), "capacity", loss=1e-3).value == capacity
    speed = provision(jobs, Station(capacity=100), "speed", loss=1e-3).value
    assert speed == pytest.approx(438_100, rel=0.005)
