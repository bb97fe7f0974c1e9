"""Whatever a network file holds, it loads and samples soundly or gives an error of ours."""

import copy
import json
import math
import tomllib

import numpy as np
import pytest
from hypothesis import given, strategies as st

import phc
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:the network can end")

FILES = (
    *sorted((ROOT / "tests" / "san" / "formats").glob("*.toml")),
    ROOT / "examples" / "workshop.toml",
)
TEXTS = [path.read_text("utf-8") for path in FILES]
DOCUMENTS = [tomllib.loads(text) for text in TEXTS]


def places(value):
    """Each entry of a document, as its container and its key."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def as_toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{as_toml(k)} = {as_toml(v)}' for k, v in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


KEYS = sorted({key for _, key in places(DOCUMENTS) if isinstance(key, str)})
WORDS = st.sampled_from(KEYS) | st.text(max_size=3)
EXTREMES = st.sampled_from([5e-324, 1e-300, 1e-20, 1e20, 1e308, 2**63 - 1, -(2**63), 10**400])
NUMBERS = st.integers(-2, 9) | st.floats(0, 9) | EXTREMES | st.floats()
VALUES = st.recursive(
    NUMBERS | WORDS | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "net.toml"


def check(path, data):
    path.write_bytes(data)
    try:
        net = phc.load_network(path)
    except phc.InputError as error:
        assert str(error).startswith(f"{path}: ")  # noqa: PT017
        return
    if math.prod(map(len, net.states.values())) > 3000:
        return
    try:
        samples = net.sample(5, 1, max_events=100_000)
        rewards = net.estimate(5, 1, max_events=100_000).rewards
        pi = net.stationary()
    except (phc.san.CouplingError, phc.AccuracyError):
        return
    assert pi.sum() == pytest.approx(1)
    assert (net.reachable()[pi > 1e-12] == samples[:, None]).all(axis=2).any(axis=1).all()
    assert np.isfinite([(r.low, r.high) for r in rewards.values()]).all()


def check_document(path, document):
    lines = (f"{as_toml(key)} = {as_toml(value)}\n" for key, value in document.items())
    check(path, "".join(lines).encode())


@given(st.sampled_from(DOCUMENTS), st.data())
def test_changed_entries(path, document, data):
    document = copy.deepcopy(document)
    for _ in range(data.draw(st.integers(1, 2))):
        entries = list(places(document))
        some = st.sampled_from(range(len(entries))).map(entries.__getitem__)
        (container, key), (other, other_key) = data.draw(some), data.draw(some)
        change = data.draw(st.sampled_from(["replace", "copy", "remove", "rename"]))
        if change == "replace":
            container[key] = data.draw(VALUES)
        elif change == "copy":
            container[key] = copy.deepcopy(other[other_key])
        else:
            value = container.pop(key)
            if change == "rename" and isinstance(container, dict):
                container[data.draw(WORDS)] = value
    check_document(path, document)


@given(st.sampled_from(DOCUMENTS), st.data())
def test_changed_numbers(path, document, data):
    document = copy.deepcopy(document)
    numbers = [(c, key) for c, key in places(document) if isinstance(c[key], float | int)]
    for i in data.draw(st.sets(st.sampled_from(range(len(numbers))), max_size=3)):
        container, key = numbers[i]
        container[key] = data.draw(NUMBERS)
    check_document(path, document)


@given(st.sampled_from(TEXTS), st.sampled_from(["utf-8", "utf-16"]), st.data())
def test_changed_bytes(path, text, encoding, data):
    content = bytearray(text.encode(encoding))
    patches = st.binary(max_size=4) | st.text("[]{}=,.\"'#\\\n-+e019 ", max_size=4).map(str.encode)
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.sampled_from(range(len(content))))
        content[start : start + data.draw(st.integers(0, 12))] = data.draw(patches)
    check(path, bytes(content))
