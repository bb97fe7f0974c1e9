"""phc convert --to netem, against the kernel's arithmetic and the real tc."""

import json
import re
import shlex
import shutil

import numpy as np
import pytest

import phc
from phc.cli.main import main
from tests.support import example_model
from tests.support.hosts import BURSTY, attempt, require

TC = shutil.which("tc") or shutil.which("tc", path="/usr/sbin:/sbin")
KEYS = [0.01, 0.5, 0.99]
UNIT = phc.exponential(1)
SPANNED = {
    "exponential": lambda: UNIT,
    "cyclic": lambda: example_model("cyclic3"),
    "peaks": lambda: example_model("peaks200"),
    "signed": lambda: phc.MatrixExponential((2, 0, -1), [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]),
    "heavy": lambda: phc.hyperexponential([0.9, 0.09, 0.01], [1, 0.1, 0.01]),
    "zeros": lambda: UNIT.with_mass_at_zero(0.3),
    "routes": lambda: phc.mixture([0.9, 0.1], [UNIT + 23.1, 40.0]),
    "rare shortcut": lambda: phc.mixture([0.005, 0.995], [0.5, UNIT + 100]),
    "seconds": lambda: 1000 * phc.erlang(3, 2),
    "discrete": lambda: phc.DiscretePhaseType([1], [[0.9]]),
}


@pytest.fixture
def convert(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(model, *options, notes=None, status=0):
        phc.save(model, "model.json", notes)
        assert main(["convert", "model.json", "--to", "netem", *options]) == status
        return capsys.readouterr()

    return call


@pytest.fixture
def table(convert, tmp_path):
    """The report, and each wait in ms that the kernel would make."""

    def call(model):
        report = json.loads(convert(model, "--unit", "ms", "-o", "a.dist", "--json").out)
        t = np.loadtxt(tmp_path / "a.dist", dtype=np.int64).ravel()
        assert np.array_equal(t, t.astype(np.int16))
        # tc passes ticks of 64 ns, and the kernel rounds to the nearest ns.
        mu, sigma = (1000 * report[name] // 64 * 64 for name in ("delay_us", "jitter_us"))
        assert 0 < mu < 64 * 2**32
        assert 0 < sigma < 2**31
        waits = mu + np.rint(sigma * t / 8192)
        assert waits.min() >= 0
        return report, waits / 1e6

    return call


@pytest.mark.parametrize("name", SPANNED)
def test_the_table_spans_the_model(table, name):
    model = SPANNED[name]()
    report, waits = table(model)
    assert np.quantile(waits, KEYS) == pytest.approx(model.ppf(KEYS), rel=0.01)
    assert waits.max() == pytest.approx(report["tail_cut_us"] / 1000, rel=1e-5)
    assert report["tail_probability"] == pytest.approx(model.sf(waits.max() * 1.00002), rel=0.01)
    assert report["tail_probability"] < 1e-4
    assert waits.mean() == pytest.approx(model.mean(), rel=0.005)
    assert report["warnings"] == [] or name == "heavy"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: example_model("stiff4"), "rounds the delays"),
        (lambda: 1e-6 * UNIT, "rounds the delays"),
        (lambda: 1e4 * UNIT, "its 99% quantile is 17.2"),
        (lambda: phc.hyperexponential([0.999, 0.001], [1, 1e-5]), "the model's is 101 ms"),
        (lambda: phc.mixture([0.005, 0.995], [0.0, UNIT + 1e5]), "0.50% of the model's delays"),
        (lambda: BURSTY, "loses its correlation"),
    ],
)
def test_what_is_lost_is_said(convert, table, model, words):
    assert words in " ".join(table(model())[0]["warnings"])
    assert words in convert(model(), "--unit", "ms", "-o", "a.dist").err


def test_random_models_are_kept_or_the_loss_is_said(table):
    rng, kept = np.random.default_rng(1), 0
    for _ in range(15):
        rates = 10 ** rng.uniform(-3, 2, 3)
        model = phc.hyper_erlang(rng.dirichlet([1] * 3), rng.integers(1, 5, 3), rates)
        report, waits = table(model)
        found = np.quantile(waits, KEYS, method="inverted_cdf")
        if found == pytest.approx(model.ppf(KEYS), rel=0.01):
            kept += 1
        else:
            assert "percentiles" in " ".join(report["warnings"])
    assert kept >= 10


def test_tc_reads_the_table_by_the_printed_line(convert, tmp_path):
    """tc builds its whole message before it looks for the device, which does not exist."""
    require(TC, "tc")
    printed = convert(UNIT + 20, "--unit", "ms", "-o", "my rtt.dist").out
    assert "The tail is cut at 30.39 ms" in printed
    setting, _, *arguments = shlex.split(printed.splitlines()[-1].replace("DEV", "phc-absent"))

    def complaint():
        return attempt("env", setting, TC, *arguments, cwd=tmp_path).stderr

    assert "Cannot find device" in complaint()
    (tmp_path / "my rtt.dist").write_text("1 " * 16384)
    assert "exceeded bound" in complaint()


def test_the_unit_of_a_fit_is_the_default(convert):
    def delay(*options):
        printed = convert(UNIT + 1000, "-o", "a.dist", *options, notes={"unit": "ms"})
        return int(re.search(r"delay (\d+)us", printed.out)[1]), printed.err

    assert delay() == (pytest.approx(1e6, rel=0.01), "")
    in_us, warning = delay("--unit", "us")
    assert in_us == pytest.approx(1e3, rel=0.05)
    assert "fitted to data in ms" in warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "a.dist"], "--unit"),
        (["--unit", "ms"], "-o NAME.dist"),
        (["--unit", "ms", "-o", "a.txt"], "-o NAME.dist"),
        (["--unit", "s", "-o", "a.dist"], "is its unit s?"),
    ],
)
def test_refusals_write_nothing(convert, tmp_path, options, words):
    assert words in convert(UNIT + 1000, *options, status=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]
