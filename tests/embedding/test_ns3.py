"""The adapter inside the real ns-3."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import phc
from tests.support.hosts import (
    ADAPTERS,
    BAD_MODEL,
    BURSTY,
    PACKETS,
    SERVICE,
    STRICT,
    assert_are_separate_sources,
    assert_follows,
    assert_has_law,
    assert_loses_as_evaluated,
    assert_pollaczek_khinchine,
    assert_waits_as_solved,
    attempt,
    documented,
    numbers,
    other_kinds,
    require,
    require_program,
    run,
    shell,
    text_file,
)

DEFAULT = f"File={SERVICE}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require_program("pkg-config")
    require(attempt("pkg-config", "--exists", "ns3-core").returncode == 0, "ns-3")
    return tmp_path_factory.mktemp("ns3")


@pytest.fixture(scope="module")
def probe(folder):
    source = Path(__file__).with_name("ns3_probe.cc")
    run(
        "sh", ADAPTERS / "ns3" / "build.sh", source, cwd=folder, NS3_MODULES="core", CXXFLAGS=STRICT
    )

    def call(attributes=DEFAULT, kind="PhaseType", how=run, **options):
        options.setdefault("variable", f"ns3::{kind}RandomVariable[{attributes}]")
        arguments = (f"--{name}={value}" for name, value in options.items())
        return how(folder / "ns3_probe", *arguments, cwd=folder)

    return call


def test_the_on_off_example_sends_at_the_rate_of_its_model(folder):
    def rate(output):
        return float(output.split()[1])

    first = rate(shell(documented("ns3/build.sh"), cwd=folder, CXXFLAGS=f"{STRICT} -O0"))
    other = rate(run(folder / "on-off", "--RngRun=2"))
    assert first != other
    # On for 0.1 s of every 0.4 s at 400 kbit/s. Over 5,000 bursts the standard error is 2.2.
    assert [first, other] == pytest.approx([100, 100], abs=8)


def test_a_queue_waits_as_pollaczek_and_khinchine_say(probe):
    assert_pollaczek_khinchine(probe(mode="queue", count=20000), phc.load(SERVICE))


def test_the_variates_are_pythons_on_the_same_uniforms(probe, model, tmp_path):
    x = numbers(probe(f"File={text_file(model, tmp_path)}", count=20000))
    assert_follows(model, x)
    uniforms = iter(numbers(probe("Max=1", "Uniform", count=22000)))  # at most 1.1 a variate
    assert np.array_equal(x, model.sampler(source=uniforms.__next__).sample(20000))


@pytest.mark.parametrize("kind", ["composite", "discrete"])
def test_other_kinds_of_model(probe, kind, tmp_path):
    d = other_kinds()[kind]
    assert_has_law(d, numbers(probe(f"File={text_file(d, tmp_path)}", count=20000)))


def test_each_variable_has_its_own_phase(probe, tmp_path):
    file = f"File={text_file(BURSTY, tmp_path)}"
    pairs = numbers(probe(file, mode="pairs", count=20000)).reshape(-1, 2)
    assert_are_separate_sources(BURSTY, pairs)
    # The probe draws before it sets the stream, and that must leave no trace.
    uniforms = iter(numbers(probe("Max=1", "Uniform", count=1000)))
    assert np.array_equal(
        numbers(probe(file)), BURSTY.sampler(source=uniforms.__next__).sample(100)
    )


def test_what_needs_independent_variates_refuses_a_process(probe, tmp_path):
    file = f"File={text_file(BURSTY, tmp_path)}"
    assert "p.gap" in probe(f"{file}|Method=inversion", how=attempt).stderr


def test_a_fitted_source_waits_on_a_link_as_solve_predicts(folder):
    fitted = phc.fit_process(BURSTY.rvs(20000, rng=1), order=2, method="likelihood", rng=1).process
    build = "sh", ADAPTERS / "ns3" / "build.sh", ADAPTERS / "ns3" / "link-queue.cc"
    run(*build, cwd=folder, NS3_MODULES="core network point-to-point", CXXFLAGS=f"{STRICT} -O0")
    output = run(folder / "link-queue", f"--gaps={text_file(fitted, folder)}", "--serviceRate=500")
    assert_waits_as_solved(output, fitted, 500)


@pytest.mark.parametrize(
    ("version", "standard"),
    [("3.37", 17), ("3.40", 17), ("3.41", 20), ("3.45.1", 20), ("3.46", "2b"), ("3.dev", "2b")],
)
def test_the_build_picks_the_standard_of_the_release(folder, tmp_path, version, standard):
    (tmp_path / "ns3-core.pc").write_text(f"Name: ns3-core\nDescription:\nVersion: {version}\n")
    found = {"PKG_CONFIG_PATH": tmp_path, "NS3_MODULES": "core", "CXX": "echo"}
    assert f"-std=c++{standard} " in run("sh", ADAPTERS / "ns3" / "build.sh", **found)


def test_the_seed_the_run_and_the_stream_choose_the_variates(probe):
    first = numbers(probe())
    assert np.array_equal(first, numbers(probe()))
    for change in "RngRun", "RngSeed", "stream":
        assert not np.isin(first, numbers(probe(**{change: 2}))).any()


@pytest.mark.parametrize("own", ["false", "true"])
def test_setting_the_same_stream_again_repeats_a_process(probe, own, tmp_path):
    """Its phase changes with each gap, so after an odd count a phase that was kept would show."""
    p = phc.ArrivalProcess([[-1, 0], [0, -100]], [[0, 1], [100, 0]])
    attributes = f"File={text_file(p, tmp_path)}|OwnGenerator={own}"
    first, again, other, last = numbers(probe(attributes, mode="again", count=51)).reshape(4, -1)
    assert np.array_equal(first, again)
    assert np.array_equal(first, last)
    assert np.array_equal(other, numbers(probe(attributes, count=51, RngRun=2)))
    assert not np.isin(first, other).any()


def test_our_own_generator(probe, folder, tmp_path):
    own = f"{DEFAULT}|OwnGenerator=true"
    x = numbers(probe(f"{own}|Scale=2", count=20000))
    assert_follows(2 * phc.load(SERVICE), x)
    assert len(set(x)) == len(x)
    assert np.array_equal(x[:100] / 2, numbers(probe(own)))
    for change in "RngRun", "RngSeed", "stream":
        assert not np.isin(x / 2, numbers(probe(own, **{change: 2}))).any()
    pairs = probe(
        f"File={text_file(BURSTY, tmp_path)}|OwnGenerator=true", mode="pairs", count=20000
    )
    assert_are_separate_sources(BURSTY, numbers(pairs).reshape(-1, 2))
    name = text_file(BURSTY, folder).name  # Each variable keeps the path, so it is a short one.
    assert int(probe(f"File={name}|OwnGenerator=true", mode="bytes", count=10000)) < 10e6


def test_antithetic_variates_mirror_the_plain_ones(probe):
    d = phc.load(SERVICE)
    plain = numbers(probe(f"{DEFAULT}|Method=inversion"))
    mirrored = numbers(probe(f"Antithetic=true|Method=inversion|{DEFAULT}"))
    assert d.cdf(plain) == pytest.approx(d.sf(mirrored), abs=1e-8)
    by_table = numbers(probe(f"{DEFAULT}|Antithetic=true", count=20000))
    assert_follows(d, by_table)
    assert not np.isin(numbers(probe()), by_table).any()


def test_an_inline_model_a_scale_and_integers(probe):
    model = "Model=(0.3,0.7)(-1,0;0,-10)"
    x = numbers(probe(f"{model}|Scale=1e9", count=20000))
    assert_follows(1e9 * phc.hyperexponential([0.3, 0.7], [1, 10]), x)
    whole = numbers(probe(f"{model}|Scale=1e9", count=20000, mode="integers"))
    assert x.max() > 2**32
    assert np.array_equal(whole, np.minimum(np.floor(x), 2**32 - 1))


def test_a_later_attribute_replaces_the_model(probe):
    found = numbers(probe(mode="change", variable=SERVICE))
    assert found == pytest.approx([0.25, 1, 6, 1 - math.exp(-1)], rel=1e-12)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        (f"Model={BAD_MODEL}", "row 0"),
        ("File=absent.txt", "absent.txt"),
        (f"{DEFAULT}|Method=quick", "'quick'"),
        (f"{DEFAULT}|Model=(1)(-1)", "both File and Model"),
        ("Scale=2", "no model"),
        (f"{DEFAULT}|OwnGenerator=true|Antithetic=true", "set OwnGenerator to false"),
        (f"{DEFAULT}|Scale=-1", "Scale"),
    ],
)
def test_a_fault_is_a_fatal_error_of_ns3(probe, attributes, words):
    result = probe(attributes, how=attempt)
    assert result.returncode != 0
    assert 'msg="' in result.stderr
    assert words in result.stderr
    assert result.stdout == ""


@pytest.fixture(scope="module")
def workload_program(folder):
    build = "sh", ADAPTERS / "ns3" / "build.sh", Path(__file__).with_name("ns3_workload_probe.cc")
    modules = "core network internet point-to-point"
    run(*build, cwd=folder, NS3_MODULES=modules, CXXFLAGS=f"{STRICT} -O0")
    return folder / "ns3_workload_probe"


@pytest.fixture
def send(workload_program, tmp_path):
    """Runs a source from second 1 to second 11."""

    def call(workload, *attributes, how=run):
        settings = "|".join([f"File={text_file(workload, tmp_path)}", *attributes])
        return how(workload_program, "--describe", f"ns3::PhcWorkloadApplication[{settings}]")

    return call


def received(output):
    return [int(size) for size in re.findall(r"^received (\d+)", output, re.MULTILINE)]


def test_a_workload_loses_on_a_link_what_evaluate_predicts(workload_program, tmp_path):
    def simulate(file, speed, capacity):
        options = f"--file={file}", f"--speed={speed}", f"--capacity={capacity}"
        return run(workload_program, *options, "--packets=100000")

    assert_loses_as_evaluated(simulate, tmp_path)


def test_the_example_loses_the_packets_that_a_replay_loses(workload_program, probe, tmp_path):
    file = text_file(PACKETS, tmp_path)
    output = run(workload_program, f"--file={file}", "--capacity=5", "--packets=3000")
    speed, capacity, lost, *_ = map(int, re.findall(r"\d+", output))
    assert speed == pytest.approx(2 * PACKETS.rate * PACKETS.mean_size, rel=0.02)
    uniforms = iter(numbers(probe("Max=1", "Uniform", count=20000)))
    jobs = PACKETS.sampler(source=uniforms.__next__).sample(3000)
    link = phc.queues.Station(speed=speed, capacity=capacity)
    replay = phc.queues.evaluate(phc.Jobs(jobs.times, jobs.sizes.round()), link)
    assert lost == round(3000 * replay.blocking_probability) > 100


def test_the_source_sends_pythons_jobs_on_the_same_uniforms(send, probe):
    output = send(PACKETS, "TimeScale=2", "SizeScale=0.5", "HeaderSize=30")
    times, sizes, names = zip(*re.findall(r"^job (\S+) (\d+) (.*)", output, re.M), strict=True)
    uniforms = iter(numbers(probe("Max=1", "Uniform", count=20000)))
    jobs = PACKETS.sampler(source=uniforms.__next__).sample(2000)
    jobs = jobs[: np.searchsorted(jobs.times, 5)]
    assert np.array(times, float) == pytest.approx(1 + 2 * jobs.times, abs=2e-9)
    assert list(names) == list(jobs.classes)
    assert np.array_equal(np.array(sizes, int), np.round(jobs.sizes / 2))
    assert received(output) == [int(size) - 30 for size in sizes]


def test_a_job_that_is_larger_than_the_socket_takes_is_sent_whole(send):
    large = phc.Workload(4.0, 300_000)  # TCP's buffer holds 131,072 bytes.
    assert received(send(large)) == [65507, 65507, 65507, 65507, 37972] * 2
    assert sum(received(send(large, "Protocol=ns3::TcpSocketFactory"))) == 600_000


def test_a_workload_without_sizes_and_a_start_in_its_profile(send):
    w = phc.Workload(1.0, profile=phc.Profile([0, 100, 200], [1, 0]))
    assert received(send(w, "ProfileStart=96.5", "PacketSize=77")) == [77] * 3


@pytest.mark.parametrize(
    ("model", "attribute", "words"),
    [
        (BURSTY, "TimeScale=1", "workload"),
        (PACKETS, "TimeScale=0", "TimeScale is 0"),
        (PACKETS, "SizeScale=1e9", "unit of the sizes"),
    ],
)
def test_a_fault_of_the_source_is_a_fatal_error(send, model, attribute, words):
    result = send(model, attribute, how=attempt)
    assert result.returncode != 0
    assert re.search(f'msg="PhcWorkloadApplication: .*{words}', result.stderr)
