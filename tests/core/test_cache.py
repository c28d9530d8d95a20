"""The cache of compiled code, from fresh processes. A tiny recipe stands for a model, to keep each compile short."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mcuf_nb
from mcuf_nb import Model, Sensor
from mcuf_nb.model import with_noise, with_start
from mcuf_nb.runtime.modules import host_recipe
from mcuf_nb.settings import KINDS, Settings
from tests.core.problems import PENDULUM, ROVER

SCRIPT = """
from mcuf_nb.compiler.cache import entry_point
from mcuf_nb.compiler.specialise import Recipe
print(entry_point(Recipe("def add(a: int) -> int:\\n    return a + CHECKPOINTS", {}, {}, ("add",)), "a sum").call(39))
"""
PACKAGE = Path(mcuf_nb.__file__).parent


def start(cache, root=PACKAGE.parent):
    environment = os.environ | {"MCUF_CACHE": str(cache), "PYTHONPATH": str(root)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, cwd=root, text=True, **pipes)


def messages(process, answer=42):
    output, said = process.communicate(timeout=300)
    assert (process.returncode, output) == (0, f"{answer}\n"), said
    return said


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once."""
    cache = tmp_path_factory.mktemp("cache")
    assert "Compiling a sum" in "".join(map(messages, [start(cache), start(cache)]))
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def test_processes_that_compile_at_once_leave_one_entry_that_is_loaded_as_it_is(filled):
    files = {path: path.stat().st_mtime_ns for path in filled.rglob("*.nb?")}
    assert len(list(filled.iterdir())) == 1
    assert messages(start(filled)) == ""
    assert files
    assert files == {path: path.stat().st_mtime_ns for path in filled.rglob("*.nb?")}


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "kernels.py"])
def test_a_damaged_entry_is_replaced(cache, pattern):
    (path,) = cache.rglob(pattern)
    damaged = path.read_bytes()[:-40] + bytes(40)
    path.write_bytes(damaged)
    assert "Compiling" in messages(start(cache))
    assert path.read_bytes() != damaged


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert "Set MCUF_CACHE" in messages(start(tmp_path / "file" / "cache"))


def test_a_read_only_cache_works(cache):
    paths = [cache, *cache.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    try:
        if os.access(cache, os.W_OK):
            pytest.skip("this user may write anywhere")
        messages(start(cache))
    finally:
        for path in paths:
            path.chmod(0o755)


def test_an_edited_kernel_is_compiled_again(cache, tmp_path):
    config = shutil.copytree(PACKAGE, tmp_path / "mcuf_nb") / "kernels" / "config.py"
    config.write_text(config.read_text(encoding="utf-8") + "CHECKPOINTS = 4\n", encoding="utf-8")
    assert "Compiling" in messages(start(cache, root=tmp_path), answer=43)


def recipes(model, kinds=KINDS):
    return {repr(host_recipe(model, Settings(kind, sigma=1 + k))) for k, kind in enumerate(kinds)}


def test_only_the_models_code_the_way_to_linearise_and_guarded_need_a_compile():
    assert (len(recipes(ROVER)), len(recipes(PENDULUM))) == (2, 3)
    assert recipes(with_noise(with_start(PENDULUM, [1, 2], 3), None, R=7)) == recipes(PENDULUM)


def test_a_changed_constant_is_another_recipe():
    gains = {"f": 0.5}

    def build():
        return Model("x", lambda x: gains["f"] * x, x0=0, P0=1, Q=1, sensors={"s": Sensor(lambda x: x, "y", 1)})

    before = recipes(build())
    gains["f"] += 1e-16
    assert recipes(build()) != before
