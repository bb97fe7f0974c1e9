"""A result reports and saves in Python what the command does, and its advice works."""

import json
import pickle
import re

import numpy as np
import pytest

import phc
from phc.cli.main import main

X = np.random.default_rng(1).gamma(3, 2.0, 400).round(6)
BURSTY = phc.mmpp([4, 0.4], [[-0.4, 0.4], [0.1, -0.1]]).rvs(6000, rng=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text("took\nNA\n" + "".join(f"{x} ms\n" for x in X))
    return tmp_path


@pytest.fixture
def command(capsys):
    def run(values, *options):
        np.savetxt("x.txt", values)
        assert main(["fit", "x.txt", "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def remark(report, code):
    codes = report["note_codes"] + report["warning_codes"]
    return (report["notes"] + report["warnings"])[codes.index(code)]


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.filterwarnings("ignore::phc.DataWarning")
@pytest.mark.parametrize(("fit", "options"), [(phc.fit, []), (phc.fit_process, ["--process"])])
def test_python_prints_and_saves_what_the_command_does(fit, options, capsys):
    assert main(["fit", "d.csv", "-o", "command.json", *options]) == 0
    result = fit(phc.read_trace("d.csv"))
    phc.save(result, "python.json")
    assert result.report() + "\n" == capsys.readouterr().out
    notes = phc.load_notes("python.json")
    assert notes == phc.load_notes("command.json")
    assert notes["unit"] == result.unit == "ms"
    assert "1 missing value" in notes["warnings"][0]


@pytest.mark.filterwarnings("ignore::phc.DataWarning")
def test_the_first_lines_show_what_was_read():
    data, form, first = phc.fit(phc.read_trace("d.csv")).report().splitlines()[:3]
    assert "400 values in ms from d.csv, column took, 1 missing" in data
    assert "one value for each event, in ms" in form
    assert first.endswith(f"{X[0]}, {X[1]}, {X[2]}")


def test_every_kind_of_fit_has_a_report_and_plain_notes():
    results = [
        phc.fit_moments([1, 3]),
        phc.fit_density(lambda x: np.exp(-x), 1),
        phc.fit_histogram([0, 1, 2, np.inf], [50, 30, 20]),
        phc.fit_quantiles([0.5, 0.9], [1, 3]),
        phc.fit_discrete([1, 2, 2, 5]),
    ]
    for result in results:
        assert result.structure in result.report()
        assert "nan" not in result.report()
        assert json.loads(json.dumps(result.as_dict()))["unit"] is None


def test_the_results_share_their_fields():
    plain, process = phc.fit(X, 1), phc.fit_process(X, 1)
    assert (plain.model, process.model) == (plain.dist, process.process)
    for name in "n_points", "n_parameters", "n_phases", "loglik", "aic", "bic":
        assert getattr(process, name) == pytest.approx(getattr(plain, name))
    assert process.ks == pytest.approx(plain.ks, abs=0.01)
    assert process.moments["std"] == pytest.approx(plain.moments["std"])
    assert process.quantiles["0.5"] == pytest.approx(plain.quantiles["0.5"], rel=0.01)


def test_a_note_keeps_its_code_and_fields_in_a_pickle():
    (warning,) = pickle.loads(pickle.dumps(phc.fit(X, 1))).warnings
    assert (warning.code, warning.fields["advice"].code) == ("poor_fit", "look")
    assert f"{warning.fields['ks']:.2g}" in warning
    assert warning.endswith(warning.fields["advice"])


def test_a_higher_order_and_more_iterations_remove_their_warnings(command):
    assert "a higher --order" in remark(command(X, "--order", "1"), "poor_fit")
    assert command(X, "--order", "3")["warnings"] == []
    options = "--method", "cf1", "--order", "3", "--max-iterations"
    assert "Raise --max-iterations" in remark(command(X, *options, "2"), "not_converged")
    assert command(X, *options, "20000")["warnings"] == []


def test_a_higher_order_mends_a_fit_of_counts(command):
    counts = np.random.default_rng(1).negative_binomial(4, 0.3, 1000)
    assert "--order" in remark(command(counts, "--discrete", "--order", "1"), "poor_fit")
    assert command(counts, "--discrete", "--order", "4")["warnings"] == []


def test_both_cures_of_a_delay_work(command):
    text = remark(command(1000 + X, "--order", "20"), "poor_fit")
    for option in re.findall(r"--shift auto|--subtract [\d.]+\d", text):
        report = command(1000 + X, "--order", "20", *option.split())
        assert report["warnings"] == []
        assert report["moments"]["std"]["model"] == pytest.approx(X.std(), rel=0.1)
    assert option.startswith("--subtract")


def test_a_subtraction_is_not_advised_where_it_would_be_refused(command):
    x = np.append(0, 1000 + X)
    text = remark(command(x, "--order", "20"), "poor_fit")
    assert "--shift auto" in text
    assert "--subtract" not in text
    assert command(x, "--shift", "auto")["warnings"] == []


def test_the_advice_on_sorted_values_gives_their_gaps(command):
    assert "--timestamps" in remark(command(np.cumsum(X), "--order", "1"), "sorted")
    mean = command(np.cumsum(X), "--timestamps")["moments"]["mean"]["model"]
    assert mean == pytest.approx(X[1:].mean())


@pytest.mark.parametrize("delay", [0, 0.1])
def test_the_advice_on_a_timeout_recovers_the_mean(command, delay):
    x, options = delay + np.minimum(X, 8.1), ["--order", "3", "--subtract", str(delay)]
    option = re.search(r"--censored-at [\d.]+\d", remark(command(x, *options), "timeout"))[0]
    report = command(x, *options, *option.split())
    assert report["n_censored"] == np.sum(X >= 8.1)
    assert report["moments"]["mean"]["model"] == pytest.approx(6, rel=0.05)


def test_the_largest_packet_is_no_timeout():
    rng = np.random.default_rng(1)
    sizes = np.append(rng.choice([64, 590, 1518], 1500), rng.integers(64, 1518, 500))
    assert "timeout" not in codes(phc.fit(rng.permutation(sizes), 2))


def test_the_advice_on_correlated_gaps_leads_to_their_wait(command):
    stamps = np.cumsum(BURSTY)
    text = remark(command(stamps, "--timestamps", "--order", "2"), "correlated")
    assert "will wait too little. Give --process" in text
    options = "--timestamps", "--process", "--order"
    assert "higher --order" in remark(command(stamps, *options, "1"), "wait_misfit")
    assert "wait_misfit" not in command(stamps, *options, "12")["warning_codes"]


def test_correlated_values_that_may_be_sizes_get_no_claim_on_the_wait():
    (warning,) = (w for w in phc.fit(BURSTY, 2).warnings if w.code == "correlated")
    assert "too little" not in warning
    assert warning.index("fit_workload") < warning.index("fit_process")


def test_no_process_is_advised_for_censored_values():
    result = phc.fit(BURSTY, 2, censored=np.arange(len(BURSTY)) % 5 == 0)
    assert "correlated" in codes(result)
    assert "fit_process" not in " ".join(result.warnings)


def test_the_advice_on_correlated_sizes_leads_to_their_wait(folder, capsys):
    """The busy stretches have the small jobs, so sizes that are fitted apart wait far too long."""
    rng, busy = np.random.default_rng(1), np.arange(6000) % 600 < 450
    times = np.cumsum(rng.exponential(np.where(busy, 0.2, 2)))
    sizes = rng.gamma(4, np.where(busy, 0.03, 0.3))
    np.savetxt("log.csv", np.column_stack([times, sizes]), "%.6f", ",", header="t,s", comments="")
    assert main(["fit", "log.csv", "-c", "s", "--order", "4", "--json"]) == 0
    assert "with --time and --size" in remark(json.loads(capsys.readouterr().out), "correlated")
    assert main(["fit", "log.csv", "--time", "t", "--size", "s", "-o", "w.txt"]) == 0
    station = phc.queues.Station()
    replay = phc.queues.evaluate(phc.Jobs(times, sizes), station)
    model = phc.queues.evaluate(phc.load("w.txt"), station, jobs=200_000, rng=1)
    assert model.mean_waiting_time == pytest.approx(replay.mean_waiting_time, rel=0.25)


def test_the_advice_on_a_method_leads_to_the_wait(command):
    gaps = np.random.default_rng(1).exponential(np.repeat([0.7, 1.3], 1500))
    options = "--process", "--order", "6", "--loads", "0.5,0.8"
    assert "--method auto" in remark(command(gaps, *options, "--method", "moments"), "wait_misfit")
    assert "wait_misfit" not in command(gaps, *options, "--method", "auto")["warning_codes"]


def test_subtracting_the_least_count_mends_a_fit_of_large_counts():
    counts = 500 + np.random.default_rng(1).geometric(0.3, 300)
    assert "subtract the least count" in phc.fit_discrete(counts, 4).warnings[0]
    rest = phc.fit_discrete(counts - counts.min(), 4)
    assert rest.warnings == ()
    assert rest.std() == pytest.approx(counts.std(), rel=0.1)


@pytest.mark.parametrize(
    ("name", "column"),
    [("packets-bellcore", "bytes"), ("requests-conv", "0.0002*context + 0.03*generated")],
)
def test_measured_sizes_get_advice_for_sizes(shared, name, column):
    result = phc.fit(phc.read_trace(shared / "data" / f"{name}.csv.gz", column), 2)
    assert "timeout" not in codes(result)
    assert "too little" not in result.warnings[-1]
    assert "with fit_workload" in result.warnings[-1]
