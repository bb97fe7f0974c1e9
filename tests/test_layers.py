"""The rules of docs/architecture.md on who may import whom."""

import ast
import graphlib
import re

import pytest

from tests.support import ROOT

LAYERS = [
    {"_version", "errors"},
    {"_native"},
    {"core"},
    {"forms"},
    {"sampling"},
    {"models"},
    {"data"},
    {"fitting", "queues", "san"},
    {"io", "plot", "interop"},
    {"cli"},
    {"__init__", "__main__"},
]
APPLICATIONS = {"fitting", "queues", "san"}
PUBLIC = {"fitting", "forms", "interop", "plot", "queues", "san"}
MOST_MODULES = 14  # in a folder, beside its __init__
KERNEL_LAYERS = [
    {"include"},
    {"base"},
    {"model"},
    {"random"},
    {"density", "convolution", "matrices"},
    {"sampling", "discrete"},
    {"process"},
    {"simd", "workload"},
    APPLICATIONS,
]
C_LIBRARY = {
    "float",
    "immintrin",
    "errno",
    "limits",
    "locale",
    "math",
    "string",
    "simde/x86/avx512",
}

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for kind in ("pxd", "pyx", "py")
    for path in (ROOT / "phc").rglob(f"*.{kind}")
}


def allowed(part, layers):
    (rank,) = (k for k, layer in enumerate(layers) if part in layer)
    beside = {part} if part in APPLICATIONS else layers[rank]
    return beside.union(*layers[:rank])


def part_of(module):
    return f"{module}.__init__".split(".")[1]


def imports_of(path):
    """Each (module, name) of phc that a file imports, also in functions and for type checkers."""
    text, found = path.read_text(), []
    if path.suffix != ".py":
        found += re.findall(r"^\s*from (phc\S*) c?import (\w*)", text, re.MULTILINE)
    for node in ast.walk(ast.parse(text if path.suffix == ".py" else "")):
        if isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            found += [(node.module, alias.name) for alias in node.names]
    return [(module, name) for module, name in found if module.split(".")[0] == "phc"]


IMPORTS = {module: imports_of(path) for module, path in FILES.items()}
GRAPH = {
    module: {
        f"{source}.{name}" if f"{source}.{name}" in FILES else source for source, name in found
    }
    for module, found in IMPORTS.items()
}


def test_each_layer_imports_only_from_those_before_it():
    assert {"core", "_native"} <= {part_of(each) for each in set().union(*GRAPH.values())}
    faults = [
        (module, used)
        for module, uses in GRAPH.items()
        for used in uses
        if part_of(used) not in allowed(part_of(module), LAYERS)
    ]
    assert faults == []


def test_no_module_imports_itself_through_others():
    graphlib.TopologicalSorter(GRAPH).prepare()
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter({**GRAPH, "phc.errors": {"phc.models"}}).prepare()


def offers(package, name):
    """A package's __init__ offers what it defines or imports."""
    if FILES[package].name != "__init__.py" or "._" in package:
        return False
    tree = ast.parse(FILES[package].read_text())
    bound = (getattr(node, "name", None) or getattr(node, "id", None) for node in ast.walk(tree))
    return name in bound


def test_a_package_uses_only_what_another_offers():
    """The compiled modules are imported by name, so that each loads only when it is needed."""
    exempt = {"_native", "_version", "errors", "__init__"}
    faults = [
        (module, source, name)
        for module, found in IMPORTS.items()
        for source, name in found
        if part_of(source) not in {part_of(module), *exempt} and module != "phc.__main__"
        if not offers(source, name)
    ]
    assert faults == []
    assert not offers("phc.core.checks", "as_array")


def test_underscores_mark_the_private_parts_of_public_packages():
    inner = [module.split(".") for module in FILES if module.count(".") > 1]
    assert [name for name in inner if name[-1].startswith("_") != (name[1] in PUBLIC)] == []


def test_folders_are_small():
    folders = [path.parent for path in FILES.values() if path.stem != "__init__"]
    assert {folder for folder in folders if folders.count(folder) > MOST_MODULES} == set()


@pytest.mark.parametrize("part", sorted(set().union(*KERNEL_LAYERS[1:])))
def test_kernels_include_earlier_kernels_and_the_c_library(part):
    text = "".join(path.read_text() for path in (ROOT / "csrc" / part).glob("*.[ch]"))
    folders = set(re.findall(r'#\s*include "(\w+)/', text))
    assert part in folders
    assert folders <= allowed(part, KERNEL_LAYERS)
    headers = re.findall(r"#\s*include <(.*)\.h>", text)
    assert [name for name in headers if name not in C_LIBRARY and name[:3] != "std"] == []
