"""The commands convert and optimize, and the costs in info."""

import json

import pytest

import phc
from phc.cli.main import main
from tests.support import MODELS, assert_one_line_error, example_model, run_phc
from tests.support.forms import assert_same
from tests.support.hosts import BURSTY, other_kinds

CYCLIC = MODELS / "cyclic3.json"


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize(
    "make",
    [
        lambda: example_model("cyclic3").with_mass_at_zero(0.25),
        lambda: phc.hyper_erlang([0.3, 0.7], [2, 3], [0.1, 1 / 3]),
        lambda: phc.MatrixExponential((2, 0, -1), [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]),
    ],
)
def test_without_a_form_only_the_format_changes(run, tmp_path, make):
    d, notes = make(), {"loglik": -1.5, "by": "Zoë"}
    phc.save(d, tmp_path / "a.json", notes)
    for source, target, mark in ("a.json", "b.txt", "#"), ("b.txt", "c.json", "{"):
        assert run("convert", tmp_path / source, "-o", tmp_path / target) == ""
        assert (tmp_path / target).read_text().startswith(mark)
        assert (phc.load(tmp_path / target), phc.load_notes(tmp_path / target)) == (d, notes)


@pytest.mark.parametrize(
    ("form", "family"),
    [
        ("CF-1", "bidiagonal"),
        ("monocyclic", "fe_diagonal"),
        ("hyper-erlang", "hyper_erlang"),
        ("minimal", None),
    ],
)
def test_each_form_goes_to_standard_output(run, tmp_path, form, family):
    (tmp_path / "a.json").write_text(run("convert", MODELS / "hypererlang5.json", "--to", form))
    assert phc.load(tmp_path / "a.json").family == family
    assert_same(example_model("hypererlang5"), phc.load(tmp_path / "a.json"))


def test_optimize_reports_what_it_wrote(run, tmp_path):
    output = tmp_path / "cheap.json"
    report = json.loads(run("optimize", CYCLIC, "--max-order", 20, "-o", output, "--json"))
    assert report["before"]["steps"] == pytest.approx(39.8615385)
    assert report["after"]["steps"] == phc.load(output).cost().steps < 1.6
    assert report["after"]["order"] <= 20
    assert_same(example_model("cyclic3"), phc.load(output))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("convert", CYCLIC, "--to", "cf1"), "complex eigenvalues"),
        (("optimize", CYCLIC, "--max-order", 2), "max_order is 2"),
        (("optimize", MODELS / "none.json"), "No such file"),
    ],
)
def test_a_failure_is_one_line_and_keeps_the_old_file(run, tmp_path, arguments, words):
    (tmp_path / "old.json").write_text("old")
    message = run(*arguments, "-o", tmp_path / "old.json", status=1)
    assert words in message
    assert message.count("\n") == 1
    assert (tmp_path / "old.json").read_text() == "old"


def test_the_model_is_not_overwritten(run, tmp_path):
    phc.save(phc.exponential(1), tmp_path / "a.json")
    assert "both the model and the output" in run(
        "optimize", tmp_path / "a.json", "-o", tmp_path / "a.json", status=1
    )


def test_an_unknown_form_is_refused():
    assert_one_line_error(run_phc("convert", CYCLIC, "--to", "jordan"), "jordan", "monocyclic")


def test_info_lists_the_costs(run):
    costs = json.loads(run("info", CYCLIC, "--json"))["costs"]
    assert costs["fe_diagonal"]["logs"] == pytest.approx(3.944558)
    assert costs["play"]["worst_uniforms"] is None
    assert "complex eigenvalues" in costs["simple_play"]["error"]
    rows = {line.split()[0]: line.split() for line in run("info", CYCLIC).splitlines() if line}
    assert rows["play"][1:3] == ["39.8615", "80.7231"]
    assert rows["simple_play"][-2:] == ["not", "available"]


@pytest.mark.parametrize("kind", ["composite", "discrete", "arrival_process"])
def test_other_kinds_change_their_format_and_have_no_form(run, tmp_path, kind):
    d = BURSTY if kind == "arrival_process" else other_kinds()[kind]
    phc.save(d, tmp_path / "a.json")
    report = json.loads(run("convert", tmp_path / "a.json", "-o", tmp_path / "b.txt", "--json"))
    assert phc.load(tmp_path / "b.txt") == d
    assert report["after"]["kind"].startswith(kind)
    assert "without --to" in run("convert", tmp_path / "a.json", "--to", "cf1", status=1)
