"""What docs/commands.md promises of all the commands."""

import json
import os
import shlex
from pkgutil import iter_modules

import pytest

import phc
from phc.cli import commands
from phc.cli.main import build_parser, main
from tests.support import (
    MODELS,
    ROOT,
    assert_one_line_error,
    environment,
    run_phc,
    run_phc_on_a_full_disk,
)

MODEL = str(MODELS / "hypererlang5.json")
READERS = ["sample", "info", "convert", "optimize", "plot", "fit", "san"]
# Each is followed by the name of its output.
WRITERS = {
    "sample": (["sample", MODEL, "-n", "1000", "-o"], "out.txt"),
    "convert": (["convert", MODEL, "-o"], "out.json"),
    "optimize": (["optimize", MODEL, "-o"], "out.json"),
    "plot": (["plot", MODEL, "-o"], "out.png"),
    "fit": (["fit", "data.txt", "--method", "moments", "-o"], "out.json"),
    "fit --plot": (["fit", "data.txt", "--method", "moments", "--plot"], "out.png"),
    "queue": (["queue", "--arrival-rate", "0.1", "--service", MODEL, "--plot"], "out.png"),
    "san": (["san", "--philosophers", "3", "-o"], "out.csv"),
}
REPORTERS = [
    ["sample", MODEL, "--summary"],
    ["info", MODEL],
    ["convert", MODEL, "--to", "cf1", "-o", "out.json"],
    ["optimize", MODEL, "-o", "out.json"],
    ["fit", "data.txt"],
    ["queue", "--arrival-rate", "0.1", "--service", MODEL],
    ["san", "--philosophers", "3"],
    ["config"],
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = phc.erlang(2, 1).rvs(50, rng=1).tolist()
    (tmp_path / "data.txt").write_text("\n".join(map(str, values)))
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("arguments", REPORTERS, ids=lambda arguments: arguments[0])
def test_reports_are_strict_json(arguments, capsys):
    assert main([*arguments, "--json"]) == 0
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail).keys()


@pytest.mark.parametrize("content", [None, b"", b"\x1b[31mred\nherring\n", bytes(range(256))])
@pytest.mark.parametrize("command", [*READERS, "queue --arrival-rate 1 --service"])
def test_a_bad_file_gives_one_line_with_its_name(folder, capsys, command, content):
    if content is not None:
        (folder / "input").write_bytes(content)
    output = ["-o", "out.png"] if command == "plot" else []
    assert main([*command.split(), "input", *output]) == 1
    out, error = capsys.readouterr()
    assert out == ""
    assert error.startswith("phc: error: input")
    assert error[:-1].isprintable()


@pytest.mark.parametrize(("arguments", "name"), WRITERS.values(), ids=WRITERS)
def test_a_full_disk_leaves_the_old_file(folder, arguments, name):
    assert main([*arguments, name]) == 0  # this also fills Matplotlib's cache of fonts
    (folder / name).write_text("old")
    before = contents(folder)
    result = run_phc_on_a_full_disk(20, *arguments, name)
    assert_one_line_error(result, f"{name}: File too large")
    assert contents(folder) == before


@pytest.mark.parametrize(("arguments", "name"), WRITERS.values(), ids=WRITERS)
def test_ctrl_c_in_mid_write_leaves_the_old_file(folder, monkeypatch, arguments, name):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    (folder / name).write_text("old")
    before = contents(folder)
    monkeypatch.setattr(os, "fsync", interrupt)
    assert main([*arguments, name]) == 130
    assert contents(folder) == before


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    network = ROOT / "tests" / "san" / "formats" / "version1.toml"
    result = run_phc("san", network, env=environment(PYTHONIOENCODING="ascii"))
    assert result.returncode == 0, result.stderr
    assert "\\x" in result.stdout or "\\u" in result.stdout


@pytest.mark.parametrize("command", ["", *(m.name for m in iter_modules(commands.__path__))])
def test_help_ends_with_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    _, _, examples = capsys.readouterr().out.partition("\nexamples:\n")
    assert len(examples.splitlines()) >= 2
    for line in examples.splitlines():
        words = shlex.split(line.partition("phc ")[2].rstrip(")"))
        assert words[0] == command or not command
        if "--help" not in words:
            build_parser().parse_args(words)


@pytest.mark.parametrize("command", ["sample", "convert", "optimize", "plot"])
def test_no_output_replaces_the_model(folder, capsys, command):
    phc.save(phc.erlang(2, 1), "model.json")
    before = contents(folder)
    assert main([command, "model.json", "-o", "./model.json"]) == 1
    assert "is both the model and the" in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["model.json", "model.txt"])
def test_a_model_from_a_pipe_keeps_its_notes(folder, name):
    phc.save(phc.erlang(2, 1), name, {"unit": "ms"})
    result = run_phc("convert", "/dev/stdin", input=(folder / name).read_text())
    assert json.loads(result.stdout)["notes"] == {"unit": "ms"}


def queue_errors(capsys, arrival_notes, service_notes):
    phc.save(phc.erlang(2, 1), "gap.txt", arrival_notes)
    phc.save(phc.erlang(2, 4), "service.txt", service_notes)
    assert main(["queue", "--arrival", "gap.txt", "--service", "service.txt"]) == 0
    return capsys.readouterr().err


def test_a_queue_warns_of_two_units(capsys):
    errors = queue_errors(capsys, {"unit": "s"}, {"unit": "ms"})
    assert "data in s and the service to data in ms" in errors
    assert queue_errors(capsys, {"unit": "\N{MICRO SIGN}s"}, {"unit": "us"}) == ""
    assert queue_errors(capsys, {"unit": None}, {"unit": "ms"}) == ""


def test_a_queue_repeats_the_doubts_of_a_fit(capsys):
    errors = queue_errors(capsys, {"warnings": ["Correlated.\x1b"]}, {"warnings": "no list"})
    assert errors == "phc: warning: from the fit of gap.txt: Correlated.\\x1b\n"
