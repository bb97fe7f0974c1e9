"""A new pickle names only what no later release may move."""

import importlib
import io
import pickle

import pytest

from tests.compatibility.objects import OBJECTS

# Beside the public names: private constructors whose place and arguments are kept for ever.
STABLE = {
    "phc.Composite._from_tree",
    "phc.PhaseType._from_family",
    "phc.queues.Performance._restored",
}


def names_in(data):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return {(module, name) for module, name in found if module.split(".")[0] == "phc"}


def is_stable(module, name):
    public = "._" not in module and name in getattr(importlib.import_module(module), "__all__", ())
    return public or f"{module}.{name}" in STABLE


@pytest.mark.parametrize("name", OBJECTS)
def test_a_pickle_names_only_stable_constructors(name):
    found = names_in(pickle.dumps(OBJECTS[name][0]()))
    assert found
    assert sorted(each for each in found if not is_stable(*each)) == []
