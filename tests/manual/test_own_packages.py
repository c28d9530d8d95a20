"""A project that has packages of its own named `hil` and `targets`."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hil
import mcuf_nb.hil

ROOT = Path(__file__).parents[2]
SCRIPT = """
import pickle
import targets
from mcuf_nb.hil import run_scenario

verdict = run_scenario("falling-body", out="results")
assert pickle.loads(pickle.dumps(verdict)).summary["steps"] == 500
import hil, targets
assert hil.OWNER == targets.OWNER == "user"
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "hil").mkdir()
    for name in ("hil/__init__.py", "targets.py"):
        (tmp_path / name).write_text("OWNER = 'user'\n")
    return tmp_path


def python(project, *arguments):
    path = os.pathsep.join([str(project), str(ROOT)])
    done = subprocess.run(
        [sys.executable, *arguments], cwd=project, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_with_no_clash_both_paths_give_the_same_objects():
    assert mcuf_nb.hil.__all__ == hil.__all__
    assert all(getattr(mcuf_nb.hil, name) is getattr(hil, name) for name in hil.__all__)


def test_a_script_gets_ours_and_keeps_its_own(project):
    python(project, "-c", SCRIPT)
    assert (project / "results/report.html").is_file()


def test_the_command_runs_and_a_model_file_imports_the_projects_own(project):
    (project / "models").mkdir()
    (project / "models/body.py").write_text(
        "from mcuf_nb.models.falling_body import model\nimport targets\nassert targets.OWNER == 'user'\n"
    )
    model = f"model={(project / 'models/body.py').as_posix()}"
    python(project, "-m", "mcuf_nb", "export", "falling-body", "--set", model, "--hil", "--out", "firmware")
    assert (project / "firmware/hil/hil_loop.c").is_file()


def test_no_module_is_imported_by_a_plain_name_in_a_string():
    sources = [path for package in ("hil", "targets") for path in (ROOT / package).rglob("*.py")]
    named = re.compile(r'import_module\(f?"(hil|targets)\b')
    assert [path.name for path in sources if named.search(path.read_text(encoding="utf-8"))] == []
