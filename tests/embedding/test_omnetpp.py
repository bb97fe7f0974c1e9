"""The adapter inside the real OMNeT++, which has no Debian package."""

import re
import shutil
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
    assert_are_the_packets,
    assert_follows,
    assert_has_law,
    assert_is_one_source,
    assert_pollaczek_khinchine,
    assert_waits_as_solved,
    attempt,
    documented,
    numbers,
    other_kinds,
    run,
    shell,
    text_file,
)

pytestmark = pytest.mark.skipif(not shutil.which("opp_run"), reason="opp_run is not on the PATH")

NED = """
import phc.WorkloadSource;
simple Probe {
    volatile double value @unit(s);
    int count = default(50);
    string file = default("");
    bool own = default(false);
}
network Test { submodules: probe: Probe; }
simple Printer { gates: input in; }
network Link {
    submodules: source: WorkloadSource; printer: Printer;
    connections: source.out --> printer.in;
}
network Pair { submodules: probe[2]: Probe; }
network Parent { probe[*].value = phasetype("model.txt", 1s); submodules: probe[2]: Probe; }
"""
DEFAULT = f'phasetype("{SERVICE}", 1s, 1)'


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("omnetpp")
    source = Path(__file__).with_name("omnetpp_probe.cc")
    run("sh", ADAPTERS / "omnetpp" / "build.sh", source, cwd=folder, CXXFLAGS=STRICT)
    return folder / "phcopp"


@pytest.fixture
def simulate(library, tmp_path):
    def call(value=DEFAULT, *settings, how=run, network="Test", program="opp_run"):
        (tmp_path / "test.ned").write_text(NED)
        lines = "[General]", f"network = {network}", "ned-path = .", "num-rngs = 3", *settings
        (tmp_path / "test.ini").write_text("\n".join([*lines, f"**.value = {value}\n"]))
        return how(
            program, "-u", "Cmdenv", "-l", library, tmp_path / "test.ini", cwd=library.parent
        )

    return call


def variates(output, label="ned"):
    found = numbers(" ".join(re.findall(rf"^{label} (\S+)", output, re.MULTILINE)))
    assert len(found) >= 50
    return found


def test_the_example_waits_as_pollaczek_and_khinchine_say(tmp_path):
    output = shell(documented("opp_run"), cwd=tmp_path, CXXFLAGS=STRICT)
    assert_pollaczek_khinchine(output, phc.load(SERVICE))


def test_a_file_beside_the_ini_file_with_a_unit(simulate, model, tmp_path):
    text_file(model, tmp_path)
    assert_follows(
        model / 500, variates(simulate('phasetype("model.txt", 2ms)', "**.count = 20000"))
    )


@pytest.mark.parametrize("kind", ["composite", "discrete"])
def test_other_kinds_of_model(simulate, kind, tmp_path):
    d = other_kinds()[kind]
    text_file(d, tmp_path)
    assert_has_law(d, variates(simulate('phasetype("model.txt", 1s)', "**.count = 20000")))


@pytest.mark.parametrize("network", ["Pair", "Parent"])
def test_each_module_has_its_own_phase(simulate, network, tmp_path):
    text_file(BURSTY, tmp_path)
    output = simulate('phasetype("model.txt", 1s)', "**.count = 20000", network=network)
    assert_are_separate_sources(BURSTY, variates(output).reshape(-1, 2))


def test_the_class_takes_a_process(simulate, tmp_path):
    output = simulate("0s", f'**.file = "{text_file(BURSTY, tmp_path)}"', "**.count = 20000")
    assert_is_one_source(BURSTY, variates(output, "class"))


def test_the_class_on_our_own_generator(simulate):
    settings = f'**.file = "{SERVICE}"', "**.own = true", "**.count = 20000"
    output = simulate("0s", *settings)
    assert_follows(phc.load(SERVICE), variates(output, "class"))
    assert len(set(variates(output, "twins"))) == 100
    assert "uniforms 8\n" in output  # The original and its twin took a key each.
    other = simulate("0s", *settings, "seed-set = 1")
    assert not np.isin(variates(output, "class"), variates(other, "class")).any()


def test_the_source_sends_the_workloads_packets(simulate, tmp_path):
    text_file(PACKETS.scaled(rate=1e-3, size=8), tmp_path)
    settings = 'file = "model.txt"', "timeUnit = 1ms", "sizeUnit = 1b", "startTime = 5s"
    settings = [f"*.source.{setting}" for setting in (*settings, "stopTime = 205s")]
    output = simulate("0s", *settings, network="Link")
    times, sizes, names = np.transpose(re.findall(r"^packet (\S+) (\d+) (.*)", output, re.M))
    assert 5 <= float(times[0]) < float(times[-1]) < 205
    assert_are_the_packets(times.astype(float), sizes.astype(float), duration=200)
    assert set(names) == set(PACKETS.classes)
    assert set(sizes[names == "bulk data"]) == {"1518"}
    wrong = simulate("0s", f'**.file = "{SERVICE}"', network="Link", how=attempt)
    assert re.search("<!> Error.*workload", wrong.stderr)


def test_a_debug_run_finds_its_library(simulate):
    if not shutil.which("opp_run_dbg"):
        pytest.skip("OMNeT++ is not built in debug mode")
    assert np.array_equal(variates(simulate(program="opp_run_dbg")), variates(simulate()))


@pytest.mark.parametrize("path", ["C:/models/a.txt", "C:\\a.txt", "\\\\host\\a.txt"])
def test_an_absolute_path_of_windows_is_left_as_it_is(simulate, path):
    quoted = path.replace("\\", "\\\\")
    assert f"cannot open {path}" in simulate(f'phasetype("{quoted}", 1s)', how=attempt).stderr


def test_an_embedded_project_builds_and_runs_in_each_mode(tmp_path):
    project = tmp_path / "queue"
    project.mkdir()
    for name in "queue.cc", "queue.ned":
        shutil.copy(ADAPTERS / "omnetpp" / name, project)
    text_file(BURSTY, project, "traffic.txt")
    (project / "omnetpp.ini").write_text(
        "[General]\nnetwork = SingleServer\n*.queue.serviceTime = exponential(2ms)\n"
        '*.queue.gap = phasetype("traffic.txt", 1s)\n'
    )
    build, _ = documented("phc embed omnetpp").rstrip().rsplit("\n", 1)
    has_debug = bool(shutil.which("opp_run_dbg"))
    shell(build + "\nmake MODE=debug" * has_debug, cwd=project, CFLAGS_EXTRA="-Wall -Werror")
    for program in ["queue", "queue_dbg"] if has_debug else ["queue"]:
        assert_waits_as_solved(run(project / program, "-u", "Cmdenv", cwd=project), BURSTY, 500)


def test_the_seed_and_the_mapping_choose_the_variates(simulate):
    first = variates(simulate())
    assert np.array_equal(first, variates(simulate()))
    assert not np.isin(first, variates(simulate(DEFAULT, "seed-set = 1"))).any()
    mapped = variates(simulate(DEFAULT, "**.rng-1 = 2"))
    assert not np.isin(first, mapped).any()
    assert np.array_equal(mapped, variates(simulate(f'phasetype("{SERVICE}", 1s, 2)')))
    assert np.array_equal(first, variates(simulate(f'1s * phasetype("{SERVICE}")', "**.rng-0 = 1")))


def test_repetitions_in_one_process_are_independent(simulate):
    both = variates(simulate(DEFAULT, "repeat = 2"))
    assert np.array_equal(both[:50], variates(simulate()))
    assert len(set(both)) == 100


def test_a_method_by_name(simulate):
    x = variates(simulate(f'phasetype("{SERVICE}", 1s, 1, "count")', "**.count = 20000"))
    assert_follows(phc.load(SERVICE), x)
    assert not np.isin(variates(simulate()), x).any()


def test_a_copy_of_the_class_draws_as_the_function_does(simulate):
    output = simulate("0s", f'**.file = "{SERVICE}"')
    assert "mean=1, method=table" in output
    assert np.array_equal(variates(output, "class"), variates(simulate()))


@pytest.mark.parametrize(
    ("value", "setting", "words"),
    [
        ('phasetype("bad.txt", 1s)', "", "row 0"),
        ('phasetype("100%s.txt", 1s)', "", "100%s.txt"),
        (f'phasetype("{SERVICE}", 1s, 0, "quick")', "", "'quick'"),
        (f'phasetype("{SERVICE}", -1s)', "", "must be positive"),
        (f'phasetype("{SERVICE}", 1m)', "", "convert"),
        (f'phasetype("{SERVICE}", 1s, 7)', "", "RNG index 7"),
        ("0s", '**.file = "absent.txt"', "absent.txt"),
    ],
)
def test_a_fault_is_a_runtime_error_of_omnetpp(simulate, tmp_path, value, setting, words):
    (tmp_path / "bad.txt").write_text(BAD_MODEL)
    result = simulate(value, setting, how=attempt)
    assert result.returncode == 1
    assert "<!> Error" in result.stderr
    assert words in result.stderr
