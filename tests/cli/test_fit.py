"""The commands `phc fit` and `phc plot`."""

import inspect
import json
import math
import sys

import numpy as np
import pytest
from scipy import stats

import phc
from phc.cli.commands import fit as command
from phc.cli.main import main
from tests.support import MODELS, assert_one_line_error, environment, run_phc

DATA = np.random.default_rng(2).gamma(4, 2.5, 300)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = (f"{x!r},{1 + i % 2},{int(i % 5 > 0)}\n" for i, x in enumerate(DATA.tolist()))
    (tmp_path / "d.csv").write_text("RTT,n,status\n" + "".join(rows))
    return tmp_path


@pytest.fixture
def fit(capsys):
    def run(*arguments):
        assert main(["fit", *arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_one_command_gives_a_report_a_model_and_a_picture(folder):
    result = run_phc("fit", "d.csv", "--column", "rtt", "-o", "m.json", "--plot", "f.png")
    assert (result.returncode, result.stderr) == (0, "")
    for word in (
        "structure",
        "log-likelihood",
        "AIC",
        "BIC",
        "KS distance",
        "mean",
        "99.9% quantile",
    ):
        assert word in result.stdout
    assert f"{DATA.mean():.6g}" in result.stdout
    assert f"{phc.load('m.json').logpdf(DATA).sum():.3f}" in result.stdout
    assert (folder / "f.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["m.json", "m.txt"])
def test_the_figures_are_right_and_are_saved_as_notes(fit, name):
    report = fit("d.csv", "-c", "1", "-o", name)
    d = phc.load(name)
    assert report["loglik"] == pytest.approx(d.logpdf(DATA).sum())
    assert report["bic"] == pytest.approx(
        -2 * report["loglik"] + report["n_parameters"] * math.log(300)
    )
    assert report["ks"] == pytest.approx(stats.kstest(DATA, d.cdf).statistic)
    assert report["moments"]["std"] == pytest.approx({"data": DATA.std(), "model": d.std()})
    median = np.quantile(DATA, 0.5, method="inverted_cdf")
    assert report["quantiles"]["0.5"] == pytest.approx({"data": median, "model": d.median()})
    assert report["ks_by_chance"] == pytest.approx(stats.kstwo.isf(0.05, 300), rel=0.002)
    assert report["notes"] == report["warnings"] == []
    assert report.pop("model")["kind"] == "phase_type"
    assert phc.load_notes(name) == report


def test_weights_and_censoring_reach_the_fit(fit):
    weights, running = 1 + np.arange(300) % 2, np.arange(300) % 5 == 0
    options = "d.csv", "--weights", "n", "--censored", "status=0", "--shapes", "4"
    expected = phc.fit(DATA, method="hyper_erlang", shapes=[4], weights=weights, censored=running)
    assert fit(*options)["loglik"] == expected.loglik
    report = fit(*options, "--censored-at", "20")
    assert report["n_censored"] == np.sum(running | (DATA >= 20))
    assert report["moments"]["mean"]["data"] is None


def test_timestamps_from_standard_input():
    stamps = "".join(f"{1.7e9 + x:.3f}\n" for x in np.cumsum(DATA))
    report = json.loads(run_phc("fit", "-", "--timestamps", "--json", input=stamps).stdout)
    assert report["n_points"] == 299
    assert report["moments"]["mean"]["data"] == pytest.approx(DATA[1:].mean(), abs=1e-5)


def test_timestamps_that_are_taken_for_durations_are_pointed_out(fit):
    np.savetxt("t.txt", 1e6 + np.cumsum(DATA))
    report = fit("t.txt", "--order", "2")
    assert "--timestamps" in " ".join(report["notes"])
    assert "points in time" in " ".join(report["warnings"])


def test_a_long_fixed_delay_is_pointed_out_and_can_be_subtracted(fit):
    np.savetxt("t.txt", 1000 + DATA)
    least = float(1000 + DATA.min())
    assert f"--subtract {least!r}" in " ".join(fit("t.txt", "--shapes", "50")["warnings"])
    report = fit("t.txt", "--subtract", "1000", "--shapes", "4")
    assert (report["subtracted"], report["warnings"]) == (1000, [])
    assert report["moments"]["mean"]["model"] == pytest.approx(DATA.mean())


@pytest.mark.parametrize("options", [[], ["--shapes", "50"]])
def test_a_poor_fit_is_reported_once_and_with_its_cure(fit, options):
    np.savetxt("t.txt", 1000 + DATA)
    (warning,) = fit("t.txt", *options)["warnings"]
    assert "more than chance explains" in warning
    assert f"--subtract {float(1000 + DATA.min())!r}" in warning
    (warning,) = fit("t.txt", "--subtract", "100", *options)["warnings"]
    assert f"adding {float(1000 + DATA.min()) - 100!r} to --subtract" in warning


def test_correlated_values_are_pointed_out(fit):
    twice = np.repeat(DATA, 2)
    np.savetxt("t.txt", twice)
    told = f"correlation of {np.corrcoef(twice[1:], twice[:-1])[0, 1]:.2f}"
    assert told in " ".join(fit("t.txt", "--shapes", "4")["notes"])


def test_missing_values_zeros_and_a_poor_fit_are_reported(folder, capsys):
    (folder / "z.txt").write_text("\n".join(["x", "NA", "0", *map(repr, DATA.tolist())]))
    assert main(["fit", "z.txt", "--order", "1"]) == 0
    out, err = capsys.readouterr()
    assert "1 missing and left out" in out
    assert f"mass at zero    {1 / 301:.6g}" in out
    assert "more than chance explains" in out
    assert err == "phc: warning: z.txt: left out 1 missing value (line 2)\n"


def test_the_command_has_every_method_and_option():
    parameters = inspect.signature(phc.fit).parameters.values()
    keywords = {p.name for p in parameters if p.kind is p.KEYWORD_ONLY}
    assert set(command.TUNING) == keywords - {"progress"}
    assert command.METHODS == phc.fitting.METHODS


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("--method hyper-erlang --order 3", {"method": "hyper_erlang", "order": 3}),
        ("--peaks 5,12 --no-refine", {"method": "cluster", "peaks": [5, 12], "refine": False}),
        ("--max-cv 0.3", {"method": "segment", "max_cv": 0.3}),
        ("--moments 2", {"method": "moments", "moments": 2}),
        ("--method CF-1 --order 2 --seed 3", {"method": "cf1", "order": 2, "rng": 3}),
        ("--tail 1 --order 2", {"method": "distance", "tail": 1, "order": 2}),
        ("--blocks 1,3", {"method": "monocyclic", "blocks": [1, 3]}),
    ],
)
def test_options_select_their_method(fit, arguments, options):
    report = fit("d.csv", "-c", "rtt", *arguments.split())
    assert (report["method"], report["loglik"]) == (
        options["method"],
        phc.fit(DATA, **options).loglik,
    )


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("fit d.csv", "several columns"),
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit d.csv -c rtt --censored status", "status=0"),
        ("fit d.csv -c rtt --method cf1 --peaks 1", "--peaks goes only with --method cluster"),
        ("fit d.csv -c rtt --interactive --method cf1", "leave --method out"),
        ("fit d.csv -c rtt --process --shift auto", "--shift does not go with --process"),
        ("fit d.csv -c rtt --process --method cf1", "one of auto, likelihood, moments"),
        ("fit d.csv -c rtt --method likelihood", "only with --process"),
        ("fit d.csv -c rtt -o d.csv", "both the data and the model"),
        ("fit d.csv -c rtt -o a.png --plot ./a.png", "both the model and the picture"),
        ("fit d.csv -c rtt -o no/m.json", "there is no folder no"),
        ("fit d.csv -c rtt -o .", "Is a directory"),
        ("fit d.csv -c rtt --plot no/f.png", "there is no folder no"),
        ("fit d.csv -c rtt --plot f.gif", "must end in .png"),
        ("fit d.csv -c rtt --censored-at -1", "must be positive"),
        ("fit d.csv -c rtt --subtract 5", "more than the least value"),
        ("fit d.csv -c rtt --subtract nan", "0 or more"),
        ("plot d.csv -o f.png", "d.csv: "),
        ("plot m.json -o f.png -c rtt", "add --data"),
    ],
)
def test_bad_input_gives_one_line_before_any_fit(arguments, told, folder, monkeypatch, capsys):
    monkeypatch.setattr("phc.fitting.fit", None)
    assert main(arguments.split()) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert told in err
    assert [path.name for path in folder.iterdir()] == ["d.csv"]


@pytest.mark.parametrize(
    ("content", "told"),
    [("x\n1\n\n-2\n", "line 4: the value is '-2'"), ("3\n3\n", "equal"), ("3\n", "one value")],
)
def test_data_that_cannot_be_fitted(content, told, folder, capsys):
    (folder / "x.txt").write_text(content)
    assert main(["fit", "x.txt"]) == 1
    assert told in capsys.readouterr().err


def test_only_pictures_need_matplotlib(fit, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert fit("d.csv", "-c", "rtt")["converged"]
    monkeypatch.setattr("phc.fitting.fit", None)
    for option in ["--plot", "f.png"], ["--interactive"]:
        assert main(["fit", "d.csv", "-c", "rtt", *option]) == 1
        assert "pictures need Matplotlib" in capsys.readouterr().err


def test_a_window_without_a_display_is_one_line():
    env = environment(DISPLAY="", WAYLAND_DISPLAY="", MPLBACKEND="Agg")
    assert_one_line_error(run_phc("plot", MODELS / "cyclic3.json", env=env), "no window", "-o")


def test_plot_draws_a_model_with_data(folder):
    phc.save(phc.erlang(4, 0.4), "m.json")
    assert main(["plot", "m.json", "--data", "d.csv", "-c", "rtt", "-o", "m.svg"]) == 0
    picture = (folder / "m.svg").read_text(encoding="utf-8")
    for text in "Erlang of order 4", "Density", "Tail", "Q-Q", "Phases", "RTT":
        assert f"<!-- {text} -->" in picture
