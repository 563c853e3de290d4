import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]


def test_conda_and_pip_install_the_same_dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *from_conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    expected = [f"python{project['requires-python']}", "pip", *project["dependencies"]]
    assert sorted(from_conda + from_pip["pip"]) == sorted(expected)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_explains_that_python_is_too_old(tmp_path):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / "old.py"
    old.write_text("import sys\nsys.version_info = (3, 10, 0)\nexec(sys.argv[2])")
    run = subprocess.run(
        ["make", "report", f"PYTHON={sys.executable} {old}"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode != 0
    assert b"needs Python 3.11 or newer" in run.stderr
    assert not (tmp_path / ".venv").exists()
