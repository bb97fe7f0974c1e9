"""Networks in TOML, and the command."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phc
from phc.cli.commands import san as command
from phc.cli.main import main
from phc.san import METHODS
from tests.support import MODELS, ROOT, assert_one_line_error, run_phc
from tests.support.networks import plain_chain

WORKSHOP = ROOT / "examples" / "workshop.toml"
VERSION_1 = (ROOT / "tests" / "san" / "formats" / "version1.toml").read_text("utf-8")


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "net.toml").write_bytes(text.encode(encoding))
    return phc.load_network(tmp_path / "net.toml")


def report(capsys, *arguments):
    assert main(["san", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def moves_of_version_1(state):
    """What the sample file means, written out. A state holds places in the automata's lists."""
    queue, spare, cafe, heat, gear = state
    if cafe:
        for to, chance in [(0, 0.25), (1, 0.75)] if spare else [(1, 1)]:
            yield (min(queue + 2, 3), to, cafe, heat, gear), 2 * chance
    if queue:
        yield (queue - 1, spare, cafe, heat, gear), 1.5 * 2 ** ((queue == 3) + spare + cafe)
    if not (spare and queue >= 2):
        yield (queue, spare, 1 - cafe, heat, gear), 0.5
    if queue in (1, 2):
        yield (queue, spare, cafe, min(heat + 1, 2), (gear + 1) % 3), 0.3
    yield (queue, spare, cafe, 0, gear), 0.7 * [1, 0.5, 0][gear] * [3, 1][spare]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_keeps_its_meaning(tmp_path, encoding, line_end):
    net = loaded(tmp_path, VERSION_1.replace("\n", line_end), encoding)
    assert list(net.states.items()) == [
        ("queue", (0, 1, 2, 3)),
        ("spare", (0, 1)),
        ("café", ("shut", "open")),
        ("heat", (-1, 0, 1)),
        ("gear", (10, 30, "idle")),
    ]
    assert net.initial.tolist() == [0, 0, 1, 1, 0]
    states, Q = plain_chain((0, 0, 1, 1, 0), moves_of_version_1)
    assert_array_equal(net.reachable(), states)
    assert_allclose(net.generator().toarray(), Q)
    queue, spare, cafe, heat, gear = states.T
    assert_array_equal(net.reward("cost", states), cafe * (queue + 10 * spare))
    assert_array_equal(net.reward("strained", states), sum([heat == 2, queue == 3, gear < 2]) >= 2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 3", "version 3.*upgrade"),
        ("phc-network", "other", "format is 'other'"),
        ("rate = 1.5", "rate = 1,5", "line 26.*with a point"),
        ('"go"', "\u201cgo\u201d", "straight quotes"),
        ("rate = 1.5", "rat = 1.5", "event 'go'.*did you mean 'rate'"),
        ("rate = 1.5", "", "event 'go': it has no rate"),
        ("rate = 1.5", "rate = \"__import__('os')\"", "event 'go': its rate is"),
        ("rate = 1.5", "rate = 2020-01-01", "event 'go': its rate is"),
        ("rate = 1.5", "rate = " + "[" * 5000, "nested|not TOML"),
        ("rate = 1.5", "rate = 0x" + "f" * 5000, "'rate'.*64 bits"),
        ("rate = 1.5", "when.spare" + ".not" * 50 + " = 1", "nested"),
        ("rate = 1.5", "a." * 10**5 + "a = 1", "nested"),
        ("1 = 10 }", "1 = 1e300 }", "reward 'cost': automaton 'spare'.*1e.100"),
        ("queue = -1", "line = -1", "event 'go': there is no automaton 'line'"),
        ('name = "go"', "", "event number 2 has no name"),
        ('name = "go"', 'name = "come"', "event 'come': two events"),
        ("[initial]", "[inital]", "did you mean 'initial'"),
        ("max = 1 }", "most = 1 }", "event 'door': there is no key 'most'"),
        (VERSION_1, "", r"no \[automata\]"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file(tmp_path, old, new, words):
    with pytest.raises(phc.InputError, match=f"net.toml: .*({words})"):
        loaded(tmp_path, VERSION_1.replace(old, new))


def test_a_code_page_may_touch_comments_but_not_names(tmp_path):
    text = WORKSHOP.read_text("utf-8")
    assert loaded(tmp_path, f"# 車間\n{text}", "gbk").states == phc.load_network(WORKSHOP).states
    for encoding in "cp1252", "gbk":
        with pytest.raises(phc.FormatError, match="line 9 is not UTF-8"):
            loaded(tmp_path, VERSION_1, encoding)


def test_the_report_agrees_with_the_library(capsys, tmp_path):
    found = report(capsys, WORKSHOP, "-n", 500, "--seed", 4, "--solve", "-o", tmp_path / "s.npy")
    net = phc.load_network(WORKSHOP)
    assert_array_equal(np.load(tmp_path / "s.npy"), net.sample(500, 4))
    lost = found["rewards"]["order_lost"]
    assert lost["low"] == net.estimate(500, 4).rewards["order_lost"].low
    assert lost["exact"] == pytest.approx(net.stationary()[net.reachable()[:, 0] == 8].sum())
    assert lost == pytest.approx(found["marginals"]["orders"]["8"])
    assert found["reachable"] == len(net.reachable())
    assert 0 < found["coupling_events"]["mean"] < found["coupling_events"]["max"]
    assert command.METHODS == METHODS


def test_ready_models(capsys):
    assert report(capsys, "--philosophers", 8, "--solve", "-n", 10)["extremal"] == 43
    service = MODELS / "hypererlang5.json"
    found = report(capsys, "--tandem", 2, 3, "--arrival", 0.2, "--service", 1, service, "-n", 10)
    assert list(found["marginals"]) == ["queue1", "queue2", "phase2"]


def test_names_stay_text_in_a_spreadsheet(tmp_path, capsys):
    text = 'automata."=x" = ["a,b", "@c"]\nevents.e = { rate = 1, moves."=x" = 1 }'
    (tmp_path / "n.toml").write_text(text)
    assert main(["san", str(tmp_path / "n.toml"), "-n", "2", "-o", str(tmp_path / "s.csv")]) == 0
    assert "coupling time" in capsys.readouterr().out
    rows = list(csv.reader((tmp_path / "s.csv").read_text().splitlines()))
    assert rows == [["'=x"], ["'@c"], ["'@c"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "required"),
        (["missing.toml"], "missing.toml"),
        ([MODELS / "cyclic3.json"], "not TOML"),
        (["--tandem", 3], "--arrival"),
        (["--philosophers", 3, "--blocking"], "--tandem"),
        (["--philosophers", 3, "--confidence", 95], "0.95"),
        (["--philosophers", 9, "--max-events", 20, "-o", "s.csv"], "budget of 20 events"),
        (["--philosophers", 3, "--method", "monotone"], "not proven"),
    ],
)
def test_a_bad_command_leaves_nothing(arguments, words, tmp_path):
    assert_one_line_error(run_phc("san", *arguments, cwd=tmp_path), words)
    assert not list(tmp_path.iterdir())


def test_the_model_is_not_overwritten(tmp_path):
    path = tmp_path / "net.toml"
    path.write_text(VERSION_1, "utf-8")
    assert_one_line_error(run_phc("san", path, "-o", path), "net.toml")
    assert path.read_text("utf-8") == VERSION_1


VERSION_2 = (ROOT / "tests" / "san" / "formats" / "version2.toml").read_text("utf-8")


def test_version_2_keeps_its_meaning(tmp_path):
    def moves(state):
        voice, video, probe = state
        yield (voice + 1, video, probe), 2 * (voice + 3 * video < 6)
        yield (voice, video + 1, probe), 0.5 * (voice + 3 * video < 4)
        yield (voice - 1, video, probe), (voice > 0) * (1 + probe + (video == 1))
        yield (voice, video - 1, probe), video > 0
        yield (voice, video, (probe + 1) % 3), 1

    net, (states, Q) = loaded(tmp_path, VERSION_2), plain_chain((0, 0, 0), moves)
    assert_array_equal(net.reachable(), states)
    assert net.generator().toarray() == pytest.approx(Q)
    assert_array_equal(net.reward("full", states), states @ [1, 3, 0] == 6)
    assert loaded(tmp_path, VERSION_2.replace("version = 2", "")).events == net.events


def test_a_file_of_version_1_holds_only_what_the_first_release_reads(tmp_path):
    with pytest.raises(phc.FormatError, match=r"with weights.*write version = 2"):
        loaded(tmp_path, VERSION_2.replace("version = 2", "version = 1"))


def test_the_report_names_a_method_without_coupling(capsys):
    found = report(capsys, WORKSHOP, "-n", 50, "--method", "numerical")
    assert (found["method"], found["coupling_events"]["runs"]) == ("numerical", 0)
