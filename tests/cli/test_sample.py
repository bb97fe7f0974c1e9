import json
import os
import pty
import signal
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import phc
from phc.cli.main import main
from tests.support import (
    MODELS,
    PHC,
    assert_one_line_error,
    environment,
    example_model,
    run_phc,
    run_phc_on_a_full_disk,
)

MODEL = MODELS / "ethernet10.json"
D = example_model("ethernet10")


def start(*arguments, **options):
    options.setdefault("stderr", subprocess.PIPE)
    return subprocess.Popen([*PHC, "sample", MODEL, *arguments], env=environment(), **options)


def test_text_reads_back_to_the_same_bits():
    result = run_phc("sample", MODEL, "-n", "4e4", "--seed", 1, "--method", "play")
    assert result.stderr == ""
    values = [float(line) for line in result.stdout.splitlines()]
    assert_array_equal(values, D.rvs(40_000, rng=1, method="play"))


@pytest.mark.parametrize(
    ("name", "read"), [("x.txt", np.loadtxt), ("x.npy", np.load), ("x.raw", np.fromfile)]
)
def test_files(tmp_path, name, read):
    result = run_phc(
        "sample", MODEL, "-n", 70_001, "--seed", 2, "--threads", 2, "-o", tmp_path / name
    )
    assert (result.returncode, result.stdout) == (0, "")
    assert_array_equal(read(tmp_path / name), D.rvs(70_001, rng=2))


def test_summary():
    result = run_phc("sample", MODEL, "-n", "1e5", "--seed", 3, "--summary", "--json")
    report, values = json.loads(result.stdout), D.rvs(100_000, rng=3)
    truth = [values.mean(), np.mean(values**2), np.mean(values**3), values.std()]
    assert [pair["sample"] for pair in report["moments"].values()] == pytest.approx(truth, rel=1e-9)
    assert report["moments"]["mean"]["model"] == D.mean()
    assert (report["method"], report["kernel"]) == ("table", D.sampler().kernel)
    assert "ns a variate" in run_phc("sample", MODEL, "--summary").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.json"], "absent.json: No such file"),
        ([MODELS], "Is a directory"),
        ([__file__], "line 1"),
        ([MODEL, "-n", "1.5"], "'1.5' is not a whole number"),
        ([MODEL, "-n", "nan"], "'nan' is not a whole number"),
        ([MODEL, "-n", "1e999999999"], "not a whole number"),
        ([MODEL, "--method", "fast"], "invalid choice"),
        ([MODEL, "--json"], "--summary"),
        ([MODEL, "-o", "/no/such/folder/x"], "/no/such/folder/x: No such file"),
        ([MODEL, "-o", "/dev/full"], "No space left"),
    ],
)
def test_bad_input(arguments, words):
    assert_one_line_error(run_phc("sample", *arguments), words)


def test_a_closed_pipe_ends_it_quietly():
    with start("-n", "1e12", stdout=subprocess.PIPE) as process:
        assert float(process.stdout.readline()) > 0
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_full_disk_leaves_the_old_file(tmp_path):
    (tmp_path / "x.npy").write_text("old")
    result = run_phc_on_a_full_disk(100_000, "sample", MODEL, "-n", "1e6", "-o", tmp_path / "x.npy")
    assert_one_line_error(result, "x.npy: File too large")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("x.npy", "old")]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_in_mid_write_leaves_the_old_file(tmp_path, number):
    def listen():  # a shell starts background jobs with Ctrl-C ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    (tmp_path / "x.txt").write_text("old")
    with start("-n", "1e8", "-o", tmp_path / "x.txt", preexec_fn=listen) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*")):
            time.sleep(0.01)
        process.send_signal(number)
        assert b"Traceback" not in process.stderr.read()
        assert process.wait() == 128 + number
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("x.txt", "old")]


def test_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with start("-n", "1e11", "--summary", stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"/100G" not in shown:
            shown += os.read(ours, 1000)
        process.terminate()
    os.close(ours)
    assert b"%|" in shown


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "phc", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, env=environment(), check=True)
    assert "sample" in result.stdout
    assert "numpy" in result.stderr
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert not imported & {"scipy", "matplotlib"}


def sampled(capsys, model, *arguments):
    status = main(["sample", str(model), "--seed", "1", *map(str, arguments)])
    output = capsys.readouterr()
    return output.err if status else output.out


def test_float32(tmp_path, capsys):
    values = D.rvs(40_000, rng=1, dtype=np.float32)
    readers = {"txt": np.loadtxt, "raw": np.fromfile, "npy": lambda path, dtype: np.load(path)}
    for suffix, read in readers.items():
        sampled(capsys, MODEL, "-n", 40_000, "--dtype", "float32", "-o", tmp_path / f"x.{suffix}")
        assert_array_equal(read(tmp_path / f"x.{suffix}", dtype=np.float32), values, strict=True)
    report = sampled(capsys, MODEL, "-n", 40_000, "--dtype", "float32", "--summary", "--json")
    mean = json.loads(report)["moments"]["mean"]["sample"]
    assert mean == pytest.approx(values.mean(dtype=float), rel=1e-12)
    assert ".raw" in sampled(capsys, MODEL, "--dtype", "float32", "-o", tmp_path / "x.f64")
    assert "float64 or float32" in sampled(capsys, MODEL, "--dtype", "int64")


def test_a_discrete_model_gives_integers(tmp_path, capsys):
    d = phc.DiscretePhaseType([1, 0], [[0.75, 0.25], [0, 0.75]])
    phc.save(d, path := tmp_path / "counts.txt")
    values = d.rvs(5000, rng=1)
    assert sampled(capsys, path, "-n", 5000).split() == [str(n) for n in values.tolist()]
    sampled(capsys, path, "-n", 5000, "-o", tmp_path / "x.npy")
    assert_array_equal(np.load(tmp_path / "x.npy"), values.astype(np.int64), strict=True)
    sampled(capsys, path, "-n", 5000, "-o", tmp_path / "x.f64")
    assert_array_equal(np.fromfile(tmp_path / "x.f64"), values)
    report = json.loads(sampled(capsys, path, "-n", 5000, "--summary", "--json"))
    assert report["moments"]["mean"] == pytest.approx({"sample": values.mean(), "model": 8})


@pytest.mark.parametrize("kind", ["composite", "process"])
def test_other_kinds_of_model(kind, tmp_path, capsys):
    d = D + 23.1 if kind == "composite" else phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]])
    phc.save(d, path := tmp_path / "model.txt")
    sampled(capsys, path, "-n", 40_000, "-o", tmp_path / "x.txt")
    assert_array_equal(np.loadtxt(tmp_path / "x.txt"), d.rvs(40_000, rng=1))
    mean = json.loads(sampled(capsys, path, "-n", "1e6", "--summary", "--json"))["moments"]["mean"]
    assert mean["sample"] == pytest.approx(mean["model"], rel=0.02)
    if kind == "process":
        assert "threads" in sampled(capsys, path, "--threads", 2, "-o", tmp_path / "y.npy")
        assert not (tmp_path / "y.npy").exists()


@pytest.mark.parametrize("command", [["info"], ["info", "--json"], ["sample", "-n", "3"]])
def test_a_closed_standard_output_is_a_clean_exit(command):
    result = run_phc(*command, MODEL, preexec_fn=lambda: os.close(1))
    assert (result.returncode, result.stderr) == (0, "")
