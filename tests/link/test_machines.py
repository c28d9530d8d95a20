"""What differs on other people's machines: the last bit of a coefficient, ports, USB and timers."""

import struct

import numpy as np
import pytest
import serial

from hil import run_scenario
from mcuf_nb import InputError, Model, Sensor
from mcuf_nb.model import with_parameters
from mcuf_nb.settings import Settings
from targets.export.identity import model_hash, same_but_for_rounding
from targets.link import SerialTarget
from targets.link.protocol import Match, recognise
from tests.link.boards import HERE, build_board
from tests.link.cases import BODY, BODY_SETTINGS, MODEL, SETTINGS, options, radar, ranges
from tests.link.relay import Relay, altered


def lag(decay, gain=0.5):
    sensors = {"probe": Sensor(lambda x: gain * x[0] + x[1], "reading", 1.0)}
    return Model(("a", "b"), lambda x: (gain * x[1] + decay * x[0], x[1]), Q=decay, x0=[0, 1], P0=1, sensors=sensors)


def test_a_coefficients_last_bits_leave_it_the_same_model_and_its_eighth_digit_does_not():
    # At 0.5 the two coefficients are one node of the trace, and a bit less has another exponent.
    for decay in (np.exp(-0.03), 0.5, *np.random.default_rng(0).lognormal(0, 5, 10)):
        theirs = model_hash(lag(decay), Settings())
        assert recognise(theirs, lag(decay), Settings()) == Match.EXACT
        for near in (np.nextafter(decay, 0), decay * (1 + 1e-15)):
            assert recognise(theirs, lag(near), Settings()) == Match.ROUNDED
        assert recognise(theirs, lag(decay * (1 + 1e-8)), Settings()) is None
    assert not same_but_for_rounding(model_hash(lag(0.3, 0.5), Settings()), model_hash(lag(0.5, 0.3), Settings()))


def test_such_firmware_is_compared_within_the_tolerance(tmp_path):
    ours = with_parameters(BODY, {"gravity": np.nextafter(BODY.parameters["gravity"], 0)})
    program = build_board(BODY, BODY_SETTINGS, tmp_path)
    wrong = altered(lambda m: m._replace(body=m.body[:24] + struct.pack("<d", 1e5) + m.body[32:]))
    with Relay([program, "--stdio"], down={15: wrong}) as relay:
        with SerialTarget(ours, BODY_SETTINGS, options(relay.port)) as target:
            assert "last digits" in target.facts().warnings[0]
            target.run(radar())
        assert target.facts().parity == "within 0.01 of a standard deviation"
        assert target.facts().mismatch.startswith("step 15 ")


def test_a_port_that_windows_finds_busy_is_said_to_be_in_use(monkeypatch):
    def deny(self):  # in the words of pyserial's serialwin32.py
        raise serial.SerialException("could not open port 'COM3': PermissionError(13, 'Zugriff verweigert', None, 5)")

    monkeypatch.setattr(serial.Serial, "open", deny)
    with pytest.raises(InputError, match="Close the other program") as caught:
        SerialTarget(MODEL, SETTINGS, options("COM3"))
    assert "baud" not in str(caught.value)


@pytest.mark.parametrize("lines", [{}, {"dtr": False}, {"rts": False}])
def test_dtr_and_rts_are_set_before_the_port_opens(board, monkeypatch, lines):
    plain_open, seen = serial.Serial.open, []
    monkeypatch.setattr(serial.Serial, "open", lambda self: (seen.append((self.dtr, self.rts)), plain_open(self)))
    with Relay(board) as relay:
        SerialTarget(MODEL, SETTINGS, options(relay.port, **lines)).close()
    assert seen == [(lines.get("dtr", True), lines.get("rts", True))]


def test_a_silent_board_may_be_held_in_reset(board, clock):
    with Relay(board) as relay:
        relay.instead, clock.gain = lambda request: b"", 100
        with pytest.raises(RuntimeError, match=r"silent.*serial\.dtr=false"):
            SerialTarget(MODEL, SETTINGS, options(relay.port))


def test_firmware_that_never_flushes_gets_a_hint_at_once(scripted_board, capsys):
    with Relay([scripted_board, "1000000", "0xFFFFFFFF", "1", "64"]) as relay:
        with SerialTarget(MODEL, SETTINGS, options(relay.port, timeout=10.0)) as target:
            target.run(ranges(20))
        assert ["must flush" in warning for warning in target.facts().warnings] == [True]
    assert capsys.readouterr().err.count("must flush") == 1
    assert target.facts().mismatch is None


def test_a_few_lost_frames_get_no_such_hint(board):
    with Relay(board, up=dict.fromkeys((2, 3, 4), lambda frame: b"")) as relay:
        with SerialTarget(MODEL, SETTINGS, options(relay.port)) as target:
            target.run(ranges(8))
        assert target.facts().warnings == []


@pytest.fixture(scope="module")
def body_board(tmp_path_factory):
    return build_board(BODY, Settings(), tmp_path_factory.mktemp("body"), HERE / "scripted_board.c")


@pytest.mark.parametrize(("deadline", "passed"), [("10 us", False), ("30 us", None)])
def test_a_timer_that_may_have_wrapped_can_break_a_deadline_but_not_meet_it(body_board, clock, deadline, passed):
    def lose(frame):
        clock.ahead += 0.2  # the timer's period is 0.1 s
        return frame[:5] + frame[6:]

    with Relay([body_board, "168000000", "0xFFFFFF", "3360"], up={3: lose}) as relay:  # steps of 20 us
        keys = {"serial.port": relay.port, "serial.timeout": "120 s", "budget.deadline": deadline}
        verdict = run_scenario("falling-body", target="serial", overrides=keys)
    assert [check.passed for check in verdict.checks if check.name == "deadline"] == [passed]
    assert "wraps every 99.9 ms" in " ".join(verdict.summary["warnings"])
