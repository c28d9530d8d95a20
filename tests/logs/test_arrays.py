"""NumPy archives and ULog files."""

import io
import pathlib
import struct
import sys

import numpy as np
import pytest

from hil.logs import survey
from mcuf_nb.errors import InputError


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def message(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def ulog():
    """Two instances of one topic, laid out by PX4's description of the format."""
    content = b"ULog\x01\x12\x35\x01" + bytes(8) + message("F", b"baro:uint64_t timestamp;float[2] p;")
    for instance in (0, 1):
        content += message("A", struct.pack("<BH", instance, instance) + b"baro")
        for i in range(1, 6):
            content += message("D", struct.pack("<HQff", instance, 20_000 * i, i, 10 * instance + i / 2))
    return content


def test_npz_columns_of_vectors_matrices_and_records(read):
    records = np.array([(1, 0.5), (2, np.nan)], [("id", "i4"), ("v", "f4")])
    content = npz(t=np.array([0.25, 0.5]), y=np.array([[1], [2]]), m=np.array([[3.0, 4], [5, 6]]), r=records)
    log = read(content, columns=["y", "m[1]", "r.v"])
    assert log.t == [0.25, 0.5]
    np.testing.assert_array_equal(log.values, [[1, 4, 0.5], [2, 6, np.nan]])
    assert log.noted == {"missing value in column 'r.v'": (1, 2)}
    assert read(content, where={"r.id": 2}).y == [2]


@pytest.mark.parametrize("dtype", ["i8", "u8", "M8[ns]"])
def test_npz_nanoseconds_keep_their_digits(read, dtype):
    ns = [1734501485317590607, 1734501485417590609]
    assert read(npz(t=np.array(ns).astype(dtype), y=np.ones(2)), time_unit="ns").ns == ns


def test_npz_rows_without_a_time_are_counted(read):
    log = read(npz(t=[0, np.nan, 1, 2], y=[1, 2, 3, 4], kind=["a", "a", "a", "b"]), where={"kind": "a"})
    assert (log.y, log.skipped) == ([1, 3], {"no usable time": (1, 2), "left out by where": (1, 4)})


def test_a_pickle_is_never_run(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return pathlib.Path.touch, (tmp_path / "ran",)

    content = npz(t=[0, 1], y=[1, 2], trap=np.array([Trap(), Trap()]))
    assert read(content).y == [1, 2]
    with pytest.raises(InputError, match="pickled"):
        read(content, columns=["trap"])
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npz(t=[0, 1], y=[1, 2, 3]), "'y' has 3 rows, but the time 't' has 2"),
        (npz(t=[0, 1], y=[1j, 2]), "complex"),
        (npz(t=[], y=[]), "no usable row"),
        (npz(t=[0, 1], y=[1, 2])[:-30], "damaged"),
        (npz(), "no arrays"),
    ],
    ids=["lengths", "complex", "no rows", "cut", "empty"],
)
def test_npz_errors(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_ulog_by_topic_instance_and_field(read):
    log = read(ulog(), "timestamp", ["p[1]"], topic="baro:1")
    assert (log.t, log.y) == ([0.02, 0.04, 0.06, 0.08, 0.1], [10.5, 11, 11.5, 12, 12.5])
    assert (log.noted, log.warnings) == ({}, "")
    first = read(ulog(), "timestamp", ["p[1]"], topic="baro")
    assert first.y == [0.5, 1, 1.5, 2, 2.5]
    assert "2 instances" in first.warnings


@pytest.mark.parametrize(("topic", "message"), [(None, "set topic.*baro, baro:1"), ("bar", "Did you mean 'baro'")])
def test_ulog_needs_a_topic(read, topic, message):
    with pytest.raises(InputError, match=message):
        read(ulog(), "timestamp", ["p[0]"], topic=topic)


def test_ulog_without_its_extra_says_how_to_install_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(InputError, match=r"pip install.*ulog"):
        read(ulog(), "timestamp", ["p[0]"], topic="baro")


def test_survey_of_arrays(save):
    tables = survey(save(ulog())).tables
    assert [(t.format.topic, t.rows, t.time, t.format.time_unit) for t in tables] == [
        ("baro", 5, "timestamp", "us"),
        ("baro:1", 5, "timestamp", "us"),
    ]
    tables = survey(save(npz(y=[3, 1, 2], stamp=[0, 10, 20], gains=[2, 1]))).tables
    assert [([field.key for field in t.fields], t.time) for t in tables] == [
        (["y", "stamp"], "stamp"),
        (["gains"], None),
    ]


def test_damage_that_would_send_the_ulog_parser_in_circles_is_an_error(read):
    # A message of no known type whose size, read past the end, leads back to the message before it.
    filler = struct.pack("<HB", 9996, ord("Z")) + bytes(9996)
    content = ulog()[:16] + filler + struct.pack("<HB", 10_004, ord("Z")) + bytes(4)
    with pytest.raises(InputError, match="no way past the damage"):
        read(content, "timestamp", ["p[0]"], topic="baro")


def test_a_ulog_topic_that_was_subscribed_twice_and_a_timestamp_in_a_nested_message(read):
    content = ulog()[:16] + message("F", b"esc:uint64_t timestamp;") + message("F", b"all:uint64_t timestamp;esc[1] e;")
    for id in (0, 1):
        content += message("A", struct.pack("<BH", 0, id) + b"all")
        content += b"".join(message("D", struct.pack("<HQQ", id, 10**6 * i, 10**5 * i)) for i in (2 * id, 2 * id + 1))
    log = read(content, "e[0].timestamp", ["timestamp"], topic="all")
    assert (log.t, log.y) == ([0, 0.1, 0.2, 0.3], [0, 1e6, 2e6, 3e6])
