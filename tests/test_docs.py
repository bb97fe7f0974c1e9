"""Runs the examples of the README and the manual, and compares the output that they show.

tests/support/manual.py has the rules. Each page runs in a scratch folder that holds `examples`.
`sh` blocks install or build things, and have tests of their own.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import PHC, ROOT, environment, manual

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_page(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "bin").mkdir()
    for name, command in ("phc", PHC), ("python", [sys.executable]):
        (folder / "bin" / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (folder / "bin" / name).chmod(0o755)
    return subprocess.run(
        [sys.executable, "-W", "error", "-P", manual.__file__, page],
        cwd=folder,
        env=environment(PATH=f"{folder / 'bin'}:{os.environ['PATH']}", MPLBACKEND="Agg"),
        capture_output=True,
        text=True,
        timeout=600,
    )


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if manual.BLOCK.search(page.read_text())],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    result = run_page(page, tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "example",
    [
        "```python\nprint(2 / 3, [1])  # {} [1]: two thirds\n```",
        "```python\nfor x in 1, 2:\n    print(x / 3)  # 0.33 {}\n```",
        "```python\nprint('a\\nb\\nratio', 2 / 3)\n```\n\n```output\na\n...\nratio {}\n```",
        "```console\n$ echo 1\n$ echo ratio \\\n  0.6667\nratio   {}\n$ echo 2\n2\n```",
    ],
)
@pytest.mark.parametrize(("shown", "is_right"), [("0.67", True), ("0.66", False), ("", False)])
def test_wrong_output_fails(example, shown, is_right, tmp_path):
    (tmp_path / "page.md").write_text(example.format(shown))
    result = run_page("page.md", tmp_path)
    assert (result.returncode == 0) == is_right, result.stderr
    assert ("but the output is" in result.stderr) != is_right


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
