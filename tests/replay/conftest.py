import shutil

import numpy as np
import pytest

from hil.cli import main
from tests.replay.cases import STORED, write_walk


@pytest.fixture
def walk(tmp_path):
    """Sixty noisy samples of a level of zero."""
    return write_walk(tmp_path, np.random.default_rng(1).normal(size=60), true=np.zeros(60))


@pytest.fixture
def stored(tmp_path):
    """A copy of the stored files."""
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.fixture
def mcuf(capsys):
    """Runs the command, and returns its exit status, output and errors."""

    def run(*arguments):
        capsys.readouterr()
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes longer than all the rest of a short replay."""
    for drawing in ("pictures", "close_ups"):
        monkeypatch.setattr(f"hil.output.report.{drawing}", lambda *_: ())
