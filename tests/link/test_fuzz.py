"""The firmware under the address and undefined-behaviour sanitizers, on seeded rubbish."""

import random
import subprocess

import pytest

from mcuf_nb.runtime.records import pack
from targets.link.frames import Message, decode, encode
from tests.link.boards import HERE, SANITIZE, build, build_board, export
from tests.link.cases import MODEL, SETTINGS, ranges


def output(command, data):
    result = subprocess.run(command, input=data, capture_output=True)
    assert (result.returncode, result.stderr.decode()) == (0, "")
    return result.stdout


def mutated(frame, rng):
    """The frame with other bytes between its delimiters."""
    inner = bytearray(frame[1:-1])
    while inner.strip(b"\0") == frame[1:-1]:
        at = rng.randrange(len(inner))
        inner[at : at + rng.choice((0, 1, 1, 3, 1000))] = rng.randbytes(rng.choice((0, 1, 1, 4, 300)))
    return b"\0" + inner + b"\0"


def message(size, rng):
    zeros = rng.choice((0, 0, 0.02, 0.9))
    return Message(2, 0x01020304, bytes(0 if rng.random() < zeros else rng.randint(1, 255) for _ in range(size)))


@pytest.fixture(scope="module")
def reframe(tmp_path_factory):
    hil = export(MODEL, SETTINGS, tmp_path_factory.mktemp("reframe"))
    return build(hil, "reframe", ["hil_frame.c", HERE / "reframe.c"], SANITIZE)


@pytest.mark.parametrize("capacity", [9, 45, 254, 255, 600])
def test_the_parser_keeps_every_sound_frame_that_fits_and_nothing_else(reframe, capacity):
    rng, sent, expected = random.Random(capacity), [], []
    for size in [*range(600), *[capacity - 9, capacity - 8] * 20]:
        frame = encode(message(size, rng))
        sent += [rng.randbytes(rng.randrange(300)), frame]
        expected += [frame] * (size + 9 <= capacity)
    assert output([reframe, str(capacity)], b"".join(sent)) == b"".join(expected)


def test_both_parsers_agree_on_mutated_frames(reframe):
    rng = random.Random(1)
    frames = [encode(message(rng.randrange(300), rng)) for _ in range(100)]
    data = b"".join(mutated(rng.choice(frames), rng) for _ in range(10_000))
    # Rubbish put before or after a whole frame, with a zero between them, leaves that frame sound.
    sound = [encode(each) for each in map(decode, data.split(b"\0")) if each]
    assert set(sound) <= set(frames)
    assert len(sound) < 100
    assert output([reframe, "400"], data) == b"".join(sound)


def test_the_whole_firmware_survives_rubbish_and_then_works(tmp_path):
    command = [build_board(MODEL, SETTINGS, tmp_path, HERE / "scripted_board.c", SANITIZE), "1000", "255", "1"]
    rng, rows = random.Random(2), pack(ranges(), MODEL, "float32")
    session = [encode(Message(1, 9, b"\1\0\0\0"))]
    session += [encode(Message(2, 10 + index, row.tobytes())) for index, row in enumerate(rows)]

    rubbish = [rng.randbytes(500_000), b"\xff" * 2000, b"\1" * 2000]
    rubbish += [mutated(rng.choice(session), rng) for _ in range(5000)]
    # Sound frames with any content get past the CRC, to the main loop and the filter.
    rubbish += [encode(Message(rng.randrange(256), 0, rng.randbytes(rng.randrange(50)))) for _ in range(3000)]
    rubbish.append(encode(Message(1, 100, b"")))
    for index in range(3000):
        sensor = rng.choice((bytes(4), rng.randbytes(4)))
        rubbish.append(encode(Message(2, 101 + index, sensor + rng.randbytes(rows.itemsize - 4))))

    clean, after = output(command, b"".join(session)), output(command, b"".join(rubbish + session))
    assert [decode(piece).type for piece in clean.split(b"\0") if piece] == [0x81] + [0x82] * len(rows)
    assert after.endswith(clean)
    assert sum(decode(piece).type == 0x82 for piece in after.split(b"\0") if piece) > 3000
