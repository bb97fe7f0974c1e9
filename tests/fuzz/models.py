"""An atheris target: a model file is refused with an InputError, or loads and survives saving."""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["phc", "json"]):
    import phc


def check(folder, data):
    (folder / "model").write_bytes(data)
    try:
        d, notes = phc.load(folder / "model"), phc.load_notes(folder / "model")
    except phc.InputError:
        return
    for name in ("again.json", "again.txt") if getattr(d, "order", 0) < 100 else ():
        phc.save(d, folder / name, notes)
        assert phc.load(folder / name) == d


if __name__ == "__main__":
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        atheris.Setup(sys.argv, lambda data: check(Path(scratch), data))
        atheris.Fuzz()
