"""The serial target on a sound line."""

import re
import socket
import struct
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mcuf_nb.errors import InputError
from mcuf_nb.status import Status
from targets.base import Measured
from targets.link import SerialTarget
from targets.link.timer import Timer
from tests.link.boards import LOOP, build, export, host_board, running
from tests.link.cases import BODY, BODY_SETTINGS, MODEL, SETTINGS, assert_as_on_host, options, radar, ranges
from tests.link.relay import Relay, altered


@pytest.fixture(scope="module")
def port(posix_board):
    with running(posix_board) as path:
        yield path


@pytest.fixture(scope="module")
def body_port(tmp_path_factory):
    with host_board(BODY, BODY_SETTINGS, tmp_path_factory.mktemp("body")) as path:
        yield path


def patched(offset, data):
    return altered(lambda m: m._replace(body=m.body[:offset] + data + m.body[offset + len(data) :]))


def test_every_kind_of_sample_gives_the_bits_of_the_host_and_each_connection_starts_afresh(port):
    events = ranges(60)
    for _ in range(2):
        with SerialTarget(MODEL, SETTINGS, options(port)) as target:
            measured = Measured.join([target.run(part) for part in (events[:1], events[1:1], events[1:])])
        assert_as_on_host(measured.steps, events)
        assert measured.steps.status[2:5].tolist() == [Status.REJECTED, Status.LATE, Status.SKIPPED]
        assert (target.facts().parity, target.facts().mismatch) == ("bit for bit", None)
        assert measured.latency_us.max() > 0
        assert measured.link_us.min() > 0


def test_the_falling_body_in_float64_fits_the_default_baud_rate_five_times(body_port):
    with SerialTarget(BODY, BODY_SETTINGS, options(body_port, sample_rate=5 * 10)) as target:
        assert target.facts().warnings == []
        assert_as_on_host(target.run(radar()).steps, radar(), BODY, BODY_SETTINGS)


def test_a_slow_baud_rate_is_said_before_any_step_with_one_that_would_do(port):
    # A step is 36 + 108 bytes and 12 for each frame: 1,680 bits. At 100 Hz that is 168,000 baud.
    with SerialTarget(MODEL, SETTINGS, options(port, sample_rate=100)) as target:
        (warning,) = target.facts().warnings
    assert re.search(r"115200 baud is too slow for 100 .* 168 bytes.* at most 68.57 .*Use 230400 baud", warning)
    with SerialTarget(MODEL, SETTINGS, options(port, sample_rate=100, baud=230_400)) as target:
        assert target.facts().warnings == []


@pytest.mark.parametrize(
    ("model", "settings", "named", "not_named"),
    [
        (MODEL, replace(SETTINGS, sigma=3.0), "another model or other filter settings", "precision"),
        (MODEL, replace(SETTINGS, kind="mcuf"), "another model or other filter settings", "precision"),
        (BODY, BODY_SETTINGS, "precision is float32, and the scenario's is float64; .*another model", "version"),
    ],
)
def test_other_firmware_is_refused_by_name_and_the_port_is_released(port, model, settings, named, not_named):
    with pytest.raises(InputError, match=f"{named}.*mcuf export") as caught:
        SerialTarget(model, settings, options(port))
    assert not_named not in str(caught.value)
    SerialTarget(MODEL, SETTINGS, options(port)).close()


def test_the_precision_alone_is_named_alone(tmp_path):
    double = replace(SETTINGS, precision="float64")
    with host_board(MODEL, double, tmp_path) as port, pytest.raises(InputError, match="precision is float64") as caught:
        SerialTarget(MODEL, SETTINGS, options(port))
    assert "another model" not in str(caught.value)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        (altered(lambda message: message._replace(body=b"\2\0\0\0")), "protocol version 2, and this mcuf speaks 1"),
        (altered(lambda message: message._replace(body=message.body[:20])), "greeting of 20 bytes"),
        (patched(16, b"\x28"), "40 and 100 bytes, not 36 and 100"),
        (patched(24, bytes(4)), "0 as its timer's rate"),
    ],
)
def test_an_odd_greeting_is_refused_by_name(board, fault, named):
    with Relay(board, down={0: fault}) as relay, pytest.raises(InputError, match=named):
        SerialTarget(MODEL, SETTINGS, options(relay.port))


@pytest.mark.parametrize(("sources", "differs"), [((), True), ((Path("port.c"),), False)])
def test_one_bit_is_a_mismatch_except_in_a_port(board, sources, differs):
    nudge = altered(lambda m: m._replace(body=m.body[:20] + bytes([m.body[20] ^ 1]) + m.body[21:]))
    faults = {2: nudge, 9: patched(24, struct.pack("<f", 50.0))}
    with (
        Relay(board, down=faults) as relay,
        SerialTarget(MODEL, SETTINGS, options(relay.port, sources=sources)) as target,
    ):
        target.run(ranges())
        assert re.match(r"step 2 .*x\[x\]" if differs else r"step 9 .*x\[y\]", target.facts().mismatch)


@pytest.mark.parametrize("top", [999, 2**16 - 1, 2**24 - 1, 2**32 - 1])
def test_a_timer_of_any_width_may_wrap_during_a_step(scripted_board, top):
    stride = top * 3 // 7
    with Relay([scripted_board, "1000", str(top), str(stride)]) as relay:
        with SerialTarget(MODEL, SETTINGS, options(relay.port)) as target:
            assert target.run(ranges()).latency_us == pytest.approx(np.full(12, stride * 1e3), rel=1e-12)
        assert target.facts().details["timer_hz"] == 1000


@pytest.mark.parametrize(("stride", "doubt"), [(1, None), (0, "did not move"), (2**32 - 1, "counts up")])
def test_a_timer_that_stands_or_runs_backwards_is_not_believed(scripted_board, stride, doubt):
    with Relay([scripted_board, "1000000", "0xFFFFFFFF", str(stride)]) as relay:
        with SerialTarget(MODEL, SETTINGS, options(relay.port)) as target:
            target.run(ranges())
        facts = target.facts()
    assert facts.timing_is_valid == (doubt is None)
    assert [doubt in warning for warning in facts.warnings] == ([True] if doubt else [])


@pytest.mark.parametrize(("round_trip", "doubted"), [(0.075, False), (0.076, True)])
def test_a_step_that_may_have_outlasted_the_timer_is_not_believed(round_trip, doubted):
    timer = Timer(1_000_000, 2**16 - 1)  # 10 ms on this timer could also be 75.5 ms
    assert timer.seconds(np.array([10_000]), np.array([round_trip])) == [0.01]
    assert ("wraps every 65.5 ms" in str(timer.doubt())) == doubted


def test_a_url_reaches_a_board_behind_a_socket(board):
    def serve():
        with server.accept()[0] as line:
            subprocess.run(board, stdin=line, stdout=line)

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        with SerialTarget(MODEL, SETTINGS, options(f"socket://127.0.0.1:{server.getsockname()[1]}")) as target:
            assert_as_on_host(target.run(ranges()).steps, ranges())
        thread.join()


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"port": None}, "needs a port"),
        ({"port": "nonsense://x"}, "cannot open the port 'nonsense://x'"),
        ({"port": "loop://", "baud": 0}, "baud must be"),
        ({"port": "loop://", "timeout": float("inf")}, "timeout must be"),
    ],
)
def test_bad_options_are_named(given, named):
    with pytest.raises(InputError, match=named):
        SerialTarget(MODEL, SETTINGS, options(**given))


def test_a_path_that_is_no_port_is_named_and_left_alone(tmp_path):
    (tmp_path / "log.csv").write_text("1,2\n")
    for name in ("log.csv", "absent"):
        with pytest.raises(InputError, match=f"cannot open the port .*{name}.*list_ports"):
            SerialTarget(MODEL, SETTINGS, options(str(tmp_path / name)))
    assert (tmp_path / "log.csv").read_text() == "1,2\n"


def test_a_port_in_use_is_refused_and_its_run_goes_on(port):
    with SerialTarget(MODEL, SETTINGS, options(port)) as target:
        with pytest.raises(InputError, match="other program"):
            SerialTarget(MODEL, SETTINGS, options(port))
        assert_as_on_host(target.run(ranges()).steps, ranges())


def test_without_pyserial_the_package_imports_and_the_target_names_the_extra(monkeypatch):
    subprocess.run([sys.executable, "-c", "import sys, targets.link; sys.exit('serial' in sys.modules)"], check=True)
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(InputError, match=r"\[serial\]"):
        SerialTarget(MODEL, SETTINGS, options("loop://"))


def test_the_loop_needs_only_three_functions_and_takes_any_prefix(tmp_path):
    hil = export(BODY, BODY_SETTINGS, tmp_path, "radar")
    linked = build(hil, "all.o", ["../radar.c", "harness.c", *LOOP], ["-r", "-nostdlib", "-fno-stack-protector"])
    needed = set(subprocess.run(["nm", "-uj", linked], capture_output=True, text=True, check=True).stdout.split())
    ignored = {"memcpy", "memset", "GLOBAL_OFFSET_TABLE_"}  # what compilers call of their own accord
    assert {name.lstrip("_") for name in needed} - ignored == {
        "board_read_byte",
        "board_write_byte",
        "board_read_timer",
    }
