"""Format version 3: truncations, residuals and random sums."""

import json
import pickle

import pytest

import phc
from phc.models.composite import conditioned, random_sum
from tests.io.models.test_version_2 import FORMATS, PART, load, version_of

E = phc.exponential
COUNT = phc.DiscretePhaseType([0.5, 0.25], [[0.5, 0.25], [0, 0.125]], 0.25)
ROUTES = phc.mixture([0.75, 0.25], [E(2) + 1, 0.0])
SAMPLE = phc.mixture(
    [0.25, 0.25, 0.25, 0.25],
    [
        random_sum(conditioned("truncation", ROUTES, high=5), COUNT),
        random_sum(conditioned("truncation", E(0.5), low=0.5, high=2), poisson_mean=2.5),
        conditioned("truncation", ROUTES, low=0),
        conditioned("residual", ROUTES, time=1.5),
    ],
)


@pytest.mark.parametrize("suffix", [".json", ".txt"])
def test_the_kept_sample_opens_whole(suffix, tmp_path):
    path = FORMATS / f"version3-composite{suffix}"
    assert (phc.load(path), phc.load_notes(path)) == (SAMPLE, {"unit": "ms"})
    assert version_of(SAMPLE, tmp_path / f"m{suffix}") == 3
    assert phc.load(tmp_path / f"m{suffix}") == SAMPLE == pickle.loads(pickle.dumps(SAMPLE))
    assert "inf" not in (tmp_path / f"m{suffix}").read_text().lower()
    assert version_of(ROUTES, tmp_path / f"m{suffix}") == 2


@pytest.mark.parametrize("suffix", [".json", ".txt"])
def test_version_2_does_not_have_the_new_words(suffix, tmp_path):
    text = (FORMATS / f"version3-composite{suffix}").read_text()
    older = text.replace("version = 3", "version = 2").replace('"version": 3', '"version": 2')
    with pytest.raises(phc.FormatError, match="needs format version 3, but the file has 2"):
        load(tmp_path, older)


CHAIN = {"alpha": [1], "A": [[-1]]}
STEPS = {"kind": "discrete_phase_type", "alpha": [1], "T": [[0.5]]}


@pytest.mark.parametrize("form", ["text", "json"])
@pytest.mark.parametrize(
    ("operation", "fields", "parts", "words"),
    [
        ("truncation", {"high": 1}, [CHAIN, CHAIN], "one part, but this one has 2"),
        ("truncation", {"low": 2, "high": 1}, [CHAIN], "low must be less than high"),
        ("truncation", {"low": -1}, [CHAIN], "low is -1"),
        ("truncation", {"low": 1e50}, [CHAIN], "cannot be conditioned"),
        ("truncation", {"time": 1}, [CHAIN], "not time|has no 'time'"),
        ("truncation", {"high": 1}, [STEPS], "only continuous|must be a PhaseType"),
        ("residual", {}, [CHAIN], "needs .*time"),
        ("residual", {"time": -1}, [CHAIN], "time is -1"),
        ("sum", {"high": 1}, [CHAIN], "not high|has no 'high'"),
        ("random_sum", {}, [CHAIN], "either '?poisson_mean"),
        ("random_sum", {"poisson_mean": 1}, [CHAIN, STEPS], "either '?poisson_mean"),
        ("random_sum", {}, [CHAIN, CHAIN], "kind discrete_phase_type"),
        ("random_sum", {"poisson_mean": 0}, [CHAIN], "must be positive"),
        ("random_sum", {"poisson_mean": 1e10}, [CHAIN], "at most"),
    ],
)
def test_bad_nodes(tmp_path, form, operation, fields, parts, words):
    model = {"operation": operation, **fields, "parts": parts}
    text = json.dumps({"format": "phc-model", "version": 3, "model": model})
    if form == "text":
        steps = "part kind discrete_phase_type alpha 1 T 0.5 end"
        lines = [f"{name} = {value}" for name, value in fields.items()]
        lines += [PART if part is CHAIN else steps for part in parts]
        text = "\n".join(["version = 3", f"operation = {operation}", *lines, "end"])
    with pytest.raises(phc.InputError, match=words):
        load(tmp_path, text)
