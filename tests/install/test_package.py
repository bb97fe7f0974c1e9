"""What needs no installation. routes.sh installs the package."""

import shutil
import sys
import tomllib
from pathlib import Path

from tests.support import ROOT
from tests.support.hosts import attempt


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    built = shutil.ignore_patterns("*.so", "_libphc", "__pycache__")
    shutil.copytree(ROOT / "phc", tmp_path / "phc", ignore=built)
    # -S hides the installed packages, NumPy too, as a new user may lack them.
    for command in ("-c", "import phc"), ("-m", "phc", "--help"):
        result = attempt(sys.executable, "-S", *command, cwd=tmp_path)
        assert result.returncode == 1
        assert "make build" in result.stderr.splitlines()[-1]


def test_the_oldest_tested_releases_are_the_oldest_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (project["optional-dependencies"][name] for name in ("plot", "parquet", "excel"))
    allowed = sum(extras, project["dependencies"])
    lines = Path(__file__).with_name("oldest.txt").read_text().splitlines()
    tested = {line.removesuffix(".0") for line in lines if "==" in line}
    assert tested == {requirement.replace(">=", "==") for requirement in allowed}
