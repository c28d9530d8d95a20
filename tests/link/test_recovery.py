"""Faults of the line, between the serial target and the firmware built for this computer."""

import random

import pytest

from targets.base import Measured, TargetError
from targets.link import SerialTarget
from tests.link.cases import MODEL, SETTINGS, assert_as_on_host, options, ranges
from tests.link.relay import Relay, altered

EVENTS = ranges()
FAULTS = {
    "lost": lambda frame: b"",
    "flipped bit": lambda frame: frame[:9] + bytes([frame[9] ^ 0x10]) + frame[10:],
    "first half": lambda frame: frame[: len(frame) // 2],
    "second half": lambda frame: frame[len(frame) // 2 :],
    "no end": lambda frame: frame[:-1],
    "repeated": lambda frame: frame * 3,
    "text before": lambda frame: b"Booting v1.2...\r\n" + frame,
    "noise around": lambda frame: random.Random(0).randbytes(700) + frame + b"\xff" * 700,
}


def connect(relay):
    return SerialTarget(MODEL, SETTINGS, options(relay.port))


def details_of_a_whole_run(relay, events=EVENTS):
    with connect(relay) as target:
        assert_as_on_host(target.run(events).steps, events)
        assert not relay.up
        assert not relay.down
        assert target.facts().mismatch is None
        return target.facts().details


def failure_at_step_8(relay, fault):
    """The message, after checking that the steps before it were kept."""
    relay.up[8] = lambda frame: (fault(), frame)[1]
    with connect(relay) as target:
        first = target.run(EVENTS[:3])
        with pytest.raises(TargetError, match=r"at step 8 \(t = 0.7") as caught:
            target.run(EVENTS[3:])
        assert target.facts().mismatch is None
        with pytest.raises(TargetError, match="closed"):
            target.run(EVENTS[8:])
    done = caught.value.done
    assert_as_on_host(Measured.join([first, done]).steps, EVENTS[:7])
    assert len(done.latency_us) == len(done.link_us) == 4
    return str(caught.value)


@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_the_greeting_or_a_step_changes_no_estimate(board, way, fault):
    with Relay(board, **{way: dict.fromkeys((0, 1, 8), FAULTS[fault])}) as relay:
        details = details_of_a_whole_run(relay)
    if fault == "repeated":
        assert details["stale_frames"] >= 6
    elif fault not in ("text before", "noise around"):
        assert details["retries"] >= 2
    if way == "down" and fault not in ("lost", "repeated", "no end"):
        assert details["damaged_frames"] >= 3


@pytest.mark.parametrize("way", ["up", "down"])
def test_old_frames_that_turn_up_again_are_not_taken(board, way):
    seen = []
    faults = dict.fromkeys(range(13), lambda frame: (seen.append(frame), b"".join(seen))[1])
    with Relay(board, **{way: faults}) as relay:
        assert details_of_a_whole_run(relay)["stale_frames"] >= 12


def test_an_answer_for_another_connection_is_not_taken(board):
    other = altered(lambda message: message._replace(sequence=message.sequence ^ 2**20, body=bytes(len(message.body))))
    with Relay(board, down=dict.fromkeys((0, 2), lambda frame: other(frame) + frame)) as relay:
        assert details_of_a_whole_run(relay)["stale_frames"] >= 2


def test_a_board_that_is_slow_to_boot_gets_longer_than_a_step_does(board, clock):
    def booting(frame):
        clock.ahead += 100  # the timeout is 120 s
        if clock.ahead == 400:
            relay.instead = None
        return b"bootloader: waiting\r\n"

    with Relay(board) as relay:
        relay.instead = booting
        details_of_a_whole_run(relay)
    assert clock.ahead == 400


def test_a_reset_in_mid_run_is_named(board):
    with Relay(board) as relay:
        assert "the board was reset" in failure_at_step_8(relay, relay.reset)


def test_an_unplugged_adapter_is_named(board):
    with Relay(board) as relay:
        assert "the link was lost" in failure_at_step_8(relay, relay.pull)


@pytest.mark.parametrize("babble", [b"", b"x" * 999, b"\0" * 999, b"assert failed\r\n\0"], ids=range(4))
def test_a_board_that_never_answers_again_ends_the_run_even_if_it_babbles(board, clock, babble):
    def fault():
        relay.instead, relay.babble, clock.gain = lambda frame: b"", babble, 10.0

    with Relay(board) as relay:
        assert "no answer in" in failure_at_step_8(relay, fault)


def test_a_result_of_the_wrong_size_ends_the_run(board):
    short = altered(lambda message: message._replace(body=message.body[:-1]))
    with Relay(board, down={1: short}) as relay, connect(relay) as target:
        with pytest.raises(TargetError, match="107 bytes, not 108") as caught:
            target.run(EVENTS)
        assert len(caught.value.done) == 0


def test_a_silent_port_says_what_to_check(board, clock):
    clock.gain = 50.0
    with Relay(board) as relay:
        relay.instead = lambda frame: b""
        with pytest.raises(TargetError, match=r"no greeting from .*silent.*baud rate"):
            connect(relay)


def test_a_port_that_echoes_is_no_board(clock):
    clock.gain = 50.0
    with pytest.raises(TargetError, match="echoes"):
        SerialTarget(MODEL, SETTINGS, options("loop://"))
