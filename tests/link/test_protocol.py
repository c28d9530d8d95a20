"""Protocol version 1, byte for byte. Released firmware depends on these frames: never change one.

They were made from docs/serial.md with `struct`, the package `cobs` and a CRC by long division.
"""

import re
import subprocess

import numpy as np
import pytest

from mcuf_nb.events import Events
from mcuf_nb.runtime.records import pack, record_dtype, unpack
from targets.export import model_hash
from targets.link import protocol
from targets.link.frames import Message, Splitter, decode, encode, frame_bytes, stuff, unstuff
from tests.link.boards import HERE, LOOP, SANITIZE, build, export
from tests.link.cases import MODEL, SETTINGS

# For range_2d in float32. The hello's sequence number is 2**32 - 1, so that the step's wraps to 0.
HELLO = bytes.fromhex("000701ffffffff010101051e4713d300")
GREETING = bytes.fromhex("000781ffffffff010101020401010aefcdab8967452301240101026401010440420f04ffffff053989c1d000")
STEP = bytes.fromhex("0002020101010101010102010101010101023f01010101010102410103a0400103c0400103e040010780403e9bd41200")
RESULT = bytes.fromhex(
    "00028201010101010101020101010201010102fa010101010380bf0101023f0101010101010241010380400103a0400103c0400103e04001"
    "010101010101010101010101010101010101010101010101010101010101010101010101010101010101010101010101010105810a651c00"
)
NOT_GREETED = bytes.fromhex("0002ff0101010601f93a012200")


def span(first, last):
    return bytes(range(first, last + 1))


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    """A function from the bytes that the main loop receives to those that it sends."""
    hil = export(MODEL, SETTINGS, tmp_path_factory.mktemp("mirror"))
    config = hil / "harness_config.h"
    config.write_text(re.sub("0x[0-9a-f]{16}", "0x0123456789abcdef", config.read_text()))
    program = build(hil, "mirror", [*LOOP, HERE / "mirror_harness.c", HERE / "scripted_board.c"], SANITIZE)
    command = [program, "1000000", "0xFFFFFF", "250"]
    return lambda data: subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout


def messages(data):
    return [decode(piece) for piece in data.split(b"\0") if piece]


def step(sequence):
    return encode(messages(STEP)[0]._replace(sequence=sequence))


# The well-known examples of COBS, as in Wikipedia's article on it.
@pytest.mark.parametrize(
    ("data", "stuffed"),
    [
        (b"\x00", b"\x01\x01"),
        (b"\x00\x00", b"\x01\x01\x01"),
        (b"\x00\x11\x00", b"\x01\x02\x11\x01"),
        (b"\x11\x22\x00\x33", b"\x03\x11\x22\x02\x33"),
        (b"\x11\x22\x33\x44", b"\x05\x11\x22\x33\x44"),
        (b"\x11\x00\x00\x00", b"\x02\x11\x01\x01\x01"),
        (span(1, 254), b"\xff" + span(1, 254)),
        (span(0, 254), b"\x01\xff" + span(1, 254)),
        (span(1, 255), b"\xff" + span(1, 254) + b"\x02\xff"),
        (span(2, 255) + b"\x00", b"\xff" + span(2, 255) + b"\x01\x01"),
        (span(3, 255) + b"\x00\x01", b"\xfe" + span(3, 255) + b"\x02\x01"),
    ],
    ids=range(11),
)
def test_cobs_examples(data, stuffed):
    assert stuff(data) == stuffed
    assert unstuff(stuffed) == data


def test_the_crc_has_the_check_value_of_crc_32():
    message = Message(ord("1"), int.from_bytes(b"2345", "little"), b"6789")
    assert encode(message) == b"\x00\x0e123456789" + (0xCBF43926).to_bytes(4, "little") + b"\x00"


def test_the_host_writes_the_frozen_requests():
    event = Events(*map(np.array, ([0.0], [0.5], [0], [[]], [[8.0]], [[5.0, 6.0, 7.0]], [[[4.0]]])))
    assert encode(Message(protocol.HELLO, 2**32 - 1, protocol.HELLO_BODY)) == HELLO
    assert encode(Message(protocol.STEP, 0, pack(event, MODEL, "float32").tobytes())) == STEP


def test_the_host_reads_the_frozen_answers():
    greeting, result, refusal = messages(GREETING + RESULT + NOT_GREETED)
    assert (greeting.type, result.type, refusal.type) == (protocol.GREETING, protocol.RESULT, protocol.REFUSAL)
    ours = model_hash(MODEL, SETTINGS)
    body = greeting.body.replace(bytes.fromhex("efcdab8967452301"), ours.to_bytes(8, "little"))
    accepted = protocol.accept_greeting(body + b"added later", MODEL, SETTINGS, "here")
    assert (accepted.timer_hz, accepted.timer_top) == (1_000_000, 2**24 - 1)
    records = np.frombuffer(result.body, record_dtype(MODEL, "float32"))
    steps = unpack(records)
    assert (steps.status[0], steps.iterations[0], steps.rejected[0], records["ticks"][0]) == (0, 1, 1, 250)
    assert np.isnan(steps.nis[0])
    assert steps.x.tolist() == [[0.5, 0, 8, 4]]
    assert steps.P[0, 0].tolist() == [5, 6, 7, 0]
    assert "reset" in protocol.refusal_text(refusal.body)


def test_the_board_gives_the_frozen_answers(mirror):
    assert mirror(STEP + HELLO + STEP) == NOT_GREETED + GREETING + RESULT


def test_a_step_with_health_is_a_step_whose_result_has_eight_more_bytes(mirror):
    asking, (result,) = encode(messages(STEP)[0]._replace(type=0x03)), messages(RESULT)
    longer = Message(0x83, 0, result.body + bytes.fromhex("03000000 34120000"))
    # Either request repeats the other.
    assert messages(mirror(HELLO + asking + STEP + asking))[1:] == [longer, result, longer]
    steps = unpack(np.frombuffer(longer.body, record_dtype(MODEL, "float32", with_health=True)))
    assert (protocol.STEP_WITH_HEALTH, steps.health[0], steps.resets[0]) == (0x03, 3, 0x1234)


def test_a_repeated_step_or_hello_changes_nothing(mirror):
    answers = mirror(HELLO + STEP + STEP + HELLO + STEP + step(1))
    assert answers.startswith(GREETING + RESULT + RESULT + GREETING + RESULT)
    assert messages(answers)[-1].body[4] == 2  # the count of steps


def test_another_hello_starts_afresh_whatever_its_version(mirror):
    answers = messages(mirror(HELLO + STEP + encode(Message(1, 70, b"\2\0\0\0 and more")) + step(71)))
    assert answers[2:] == [message._replace(sequence=70 + row) for row, message in enumerate(answers[:2])]


def test_the_board_refuses_what_it_cannot_apply_and_carries_on(mirror):
    wrong = step(2**32 - 1) + step(1) + encode(Message(2, 0, bytes(35))) + encode(Message(0x7F, 0, b""))
    answers = messages(mirror(HELLO + wrong + STEP))
    assert answers[1:5] == [(0xFF, 2**32 - 1, b"\2"), (0xFF, 1, b"\2"), (0xFF, 0, b"\3"), (0xFF, 0, b"\4")]
    assert answers[5:] == messages(RESULT)


def test_the_board_ignores_its_own_echo(mirror):
    assert mirror(HELLO + GREETING + NOT_GREETED + STEP) == GREETING + RESULT


def test_no_frame_is_longer_than_stated():
    for size in range(800):
        assert 0 <= frame_bytes(size) - len(encode(Message(2, 2**32 - 1, b"\1" * size))) <= 1 + size // 254


def test_endless_bytes_with_no_zero_take_no_memory():
    splitter = Splitter(100)
    for _ in range(50):
        assert splitter.feed(b"x" * 1000) == []
    junk, piece = splitter.feed(HELLO)
    assert len(junk) == 101
    assert piece == HELLO[1:-1]
