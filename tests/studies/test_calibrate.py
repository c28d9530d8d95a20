"""The fit of a wait-state factor, against a board whose times are made from known cycles."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from hil.cli import main
from targets import choose
from targets.base import Facts
from targets.profile import load_profile
from tests.link.boards import host_board
from tests.replay.cases import replay, write_walk

pytest.importorskip("unicorn")


@pytest.fixture
def walk(tmp_path):
    return write_walk(tmp_path, np.random.default_rng(1).normal(size=30))


def plug_in(monkeypatch, microseconds, timer_hz=10**8, **facts):
    """A board that takes `microseconds(cycles)` for a step."""

    def open_target(name, *arguments):
        target = choose.open_target("cortex-m3", *arguments)
        if name == "serial":
            run = target.run
            target.run = lambda events: replace(measured := run(events), latency_us=microseconds(measured.cycles))
            target.facts = lambda: Facts("Scripted.", details={"timer_hz": timer_hz}, **facts)
        return target

    monkeypatch.setattr("hil.replay.play.open_target", open_target)


def calibrate(walk, *more, out="chip.toml"):
    arguments = ["--core", "cortex-m3", "--clock", "64 MHz", "--port", "none", "--out", str(walk.parent / out)]
    return main(["calibrate", str(walk), *arguments, *more])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.81, 2.56])
def test_the_profile_gives_the_boards_times(walk, monkeypatch, capsys, factor):
    with monkeypatch.context() as patch:
        plug_in(patch, lambda cycles: cycles * factor / 64)
        assert calibrate(walk) == 0
    assert "Warning" not in capsys.readouterr().out
    profile = load_profile(walk.parent / "chip.toml")
    assert profile == replace(load_profile("cortex-m3"), name="chip", clock_hz=64e6, wait_state_factor=factor)
    measured = replay(walk, {"target": "chip.toml"})[1].measured
    np.testing.assert_allclose(measured.latency_us, measured.cycles * factor / 64)


def test_times_that_one_factor_cannot_explain_get_a_warning(walk, monkeypatch, capsys):
    plug_in(monkeypatch, lambda cycles: cycles / 64 * np.resize([1, 3], len(cycles)))
    assert calibrate(walk) == 0
    assert "fits these steps poorly" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factor", "board", "status", "message"),
    [
        (0.01, {}, 2, "no memory explains"),
        (1, {"timer_hz": 1000}, 2, "under 1,000 ticks"),
        (1, {"timing_is_valid": False, "warnings": ["The timer wraps."]}, 1, "cannot be used. The timer wraps."),
    ],
)
def test_times_that_cannot_be_believed_give_no_profile(walk, monkeypatch, capsys, factor, board, status, message):
    plug_in(monkeypatch, lambda cycles: cycles * factor / 64, **board)
    assert calibrate(walk) == status
    assert message in capsys.readouterr().err
    assert not (walk.parent / "chip.toml").exists()


@pytest.mark.parametrize("out", ["scenario.toml", "gone/chip.toml"])
def test_only_a_new_file_is_written(walk, capsys, out):
    before = walk.read_text()
    assert calibrate(walk, out=out) == 2
    assert "--out must name a new file" in capsys.readouterr().err
    assert walk.read_text() == before


@pytest.mark.slow
def test_through_the_real_link(walk, tmp_path):
    """This computer stands in for a board. The clock is stated so high that any computer's factor is in range."""
    pytest.importorskip("serial")
    from hil.scenario import load_scenario

    scenario = load_scenario(walk)
    with host_board(scenario.model, scenario.settings, tmp_path / "board") as port:
        assert calibrate(walk, "--port", port, "--clock", "200 GHz") == 0
    assert tomllib.loads((tmp_path / "chip.toml").read_text())["clock"] == "200000 MHz"
