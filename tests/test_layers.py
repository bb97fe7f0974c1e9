"""Each layer imports only from those before it, as docs/architecture.md says."""

import ast
import re

import pytest

from tests.support import ROOT

LAYERS = [
    {"_version", "errors"},
    {"_native"},
    {"core"},
    {"forms"},
    {"_base", "_conversions", "distribution", "families", "matrix_exponential", "sampler"},
    {"fitting", "queues", "san"},
    {"io", "plot", "interop"},
    {"cli"},
    {"__init__", "__main__"},
]
APPLICATIONS = {"fitting", "queues", "san"}
KERNEL_LAYERS = [{"include"}, {"model"}, {"random"}, {"density"}, {"sampling"}, APPLICATIONS]
C_LIBRARY = {"float", "immintrin", "errno", "limits", "locale", "math", "string"}


def allowed(part, layers):
    (rank,) = (k for k, layer in enumerate(layers) if part in layer)
    beside = {part} if part in APPLICATIONS else layers[rank]
    return beside.union(*layers[:rank])


def imported_parts(path):
    """The parts of phc that a file imports, also inside functions. `import phc` is __init__."""
    text = path.read_text()
    if path.suffix != ".py":
        return set(re.findall(r"^\s*(?:from|c?import) phc\.(\w+)", text, re.MULTILINE))
    names = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {f"{name}.__init__".split(".")[1] for name in names if name.split(".")[0] == "phc"}


def test_python_imports():
    files = [p for kind in ("py", "pyx", "pxd") for p in (ROOT / "phc").rglob(f"*.{kind}")]
    imports = {path.relative_to(ROOT / "phc"): imported_parts(path) for path in files}
    assert {"core", "_native"} <= set().union(*imports.values())
    faults = {
        str(path): parts - allowed(path.parts[0].removesuffix(".py"), LAYERS)
        for path, parts in imports.items()
    }
    assert {path: parts for path, parts in faults.items() if parts} == {}


@pytest.mark.parametrize("part", sorted(set().union(*KERNEL_LAYERS[1:])))
def test_kernels_include_earlier_kernels_and_the_c_library(part):
    text = "".join(path.read_text() for path in (ROOT / "csrc" / part).glob("*.[ch]"))
    folders = set(re.findall(r'#\s*include "(\w+)/', text))
    assert part in folders
    assert folders <= allowed(part, KERNEL_LAYERS)
    headers = re.findall(r"#\s*include <(.*)\.h>", text)
    assert [name for name in headers if name not in C_LIBRARY and name[:3] != "std"] == []
