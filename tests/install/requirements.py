"""Prints what phc and the named extras require, as a requirements file for pip."""

import re
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def requirements(extras):
    """An extra that names other extras of phc stands for their requirements."""
    found = list(PROJECT["dependencies"])
    for extra in extras:
        for requirement in PROJECT["optional-dependencies"][extra]:
            inner = re.fullmatch(rf"{PROJECT['name']}\[(.*)\]", requirement)
            found += requirements(inner[1].split(",")) if inner else [requirement]
    return list(dict.fromkeys(found))


if __name__ == "__main__":
    print("\n".join(requirements(sys.argv[1:])))
