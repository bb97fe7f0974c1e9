"""Runs the examples of the README and the manual.

A page's `python` blocks and the `$` lines of its `console` blocks run in order, in one scratch
folder that holds `examples`. `sh` blocks install or build things, and have tests of their own.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import PHC, ROOT, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def script_of(page):
    lines = ["import subprocess as _subprocess"]
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            lines.append(text)
        else:
            for command in re.findall(r"^\$ (.*)", text.replace("\\\n", ""), re.MULTILINE):
                shell = ["bash", "-o", "pipefail", "-c", command]
                lines.append(f"_subprocess.run({shell!r}, check=True)")
    return "\n".join(lines)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "bin").mkdir()
    for name, command in ("phc", PHC), ("python", [sys.executable]):
        (tmp_path / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (tmp_path / "bin" / name).chmod(0o755)
    (tmp_path / "page.py").write_text(script_of(page))
    result = subprocess.run(
        [sys.executable, "-W", "error", "page.py"],
        cwd=tmp_path,
        env=environment(PATH=f"{tmp_path / 'bin'}:{os.environ['PATH']}", MPLBACKEND="Agg"),
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
