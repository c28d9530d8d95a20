"""The formats of other tools, on small files that their own libraries wrote, or that follow their documentation."""

import datetime
import functools
import io
import json
import operator
import random
import struct
import sys

import numpy as np
import pytest

from hil.logs import survey
from mcuf_nb.errors import InputError

ROWS = 60
SECOND = 10**9
START = 1_700_000_000 * SECOND + 1
NS = [START + i * SECOND // 10 for i in range(ROWS)]
Y = [i * i / 4 for i in range(ROWS)]


def bag(path, kind, stamps=NS, received=None):
    """A topic with a header and one without, written by rosbags."""
    pytest.importorskip("mcap")
    typesys = pytest.importorskip("rosbags.typesys")
    from rosbags import rosbag1, rosbag2

    is_ros1 = kind.startswith("ros1")
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC if is_ros1 else typesys.Stores.LATEST)
    store.register(typesys.get_types_from_msg("uint8 OK=1\nstd_msgs/Header header\nfloat64[2] y", "own/msg/Pair"))
    if is_ros1:
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
        if kind != "ros1":
            writer.set_compression(writer.CompressionFormat[kind[5:].upper()])
        writer.chunk_threshold = 1500
    else:
        storage = rosbag2.StoragePlugin.MCAP if kind == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer, serialize = rosbag2.Writer(path, version=9, storage_plugin=storage), store.serialize_cdr
    with writer:
        pair = writer.add_connection("/pair", "own/msg/Pair", typestore=store)
        bare = writer.add_connection("/bare", "std_msgs/msg/Float64", typestore=store)
        for stamp, arrival, y in zip(stamps, received or [ns + 30 * 10**6 for ns in NS], Y, strict=True):
            time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, SECOND))
            header = store.types["std_msgs/msg/Header"](*[0] * is_ros1, time, "frame" * 40)
            writer.write(pair, arrival, serialize(store.types["own/msg/Pair"](header, np.array([0, y])), pair.msgtype))
            writer.write(bare, arrival, serialize(store.types["std_msgs/msg/Float64"](y), bare.msgtype))
    return path


def ardupilot():
    """Two barometers, laid out by ArduPilot's description of the format."""

    def definition(number, name, types, columns, size):
        fields = struct.pack("<BB4s16s64s", number, size + 3, name.encode(), types.encode(), columns.encode())
        return b"\xa3\x95\x80" + fields

    content = definition(128, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns", 86)
    content += definition(1, "FMTU", "QBNN", "TimeUS,FmtType,UnitIds,MultIds", 41)
    content += definition(2, "BARO", "QBfc", "TimeUS,I,Alt,Temp", 15)
    content += b"\xa3\x95\x01" + struct.pack("<QB16s16s", 0, 2, b"s#mO", b"F-0B")
    rows = (struct.pack("<QBfh", 10**5 * i, n, y - n, 2150) for i, y in enumerate(Y) for n in (0, 1))
    return content + b"".join(b"\xa3\x95\x02" + row for row in rows)


def ardupilot_text():
    head = [
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns",
        "FMT, 1, 44, FMTU, QBNN, TimeUS,FmtType,UnitIds,MultIds",
        "FMT, 2, 18, BARO, QBfc, TimeUS,I,Alt,Temp",
        "FMTU, 0, 2, s#mO, F-0B",
    ]
    rows = (f"BARO, {10**5 * i}, {n}, {y - n}, 21.5" for i, y in enumerate(Y) for n in (0, 1))
    return "\r\n".join([*head, *rows, ""]).encode()


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def nmea():
    bodies = (f"GPGGA,1200{i // 10:02}.{i % 10},4800.0,N,01100.0,E,1,08,1.0,{y},M,0,M,," for i, y in enumerate(Y))
    return "".join(map(sentence, bodies)).encode()


DBC = """VERSION ""
BS_:
BU_: A
BO_ 256 BARO: 4 A
 SG_ y : 0|16@1+ (0.25,0) [0|0] "m" A
 SG_ big : 23|16@0- (1,-1) [0|0] "" A
BO_ 2147483904 LONG: 1 A
 SG_ y : 0|8@1+ (1,0) [0|0] "" A
"""


def candump(path):
    path.with_suffix(".dbc").write_text(DBC)
    frames = (
        f"({ns // SECOND}.{ns % SECOND:09}) can0 100#{(i * i).to_bytes(2, 'little').hex()}FFFE\n"
        for i, ns in enumerate(NS)
    )
    return "".join(frames).encode()


def matlab(**keys):
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, {"log": {"t": np.arange(ROWS) / 10, "y": Y}, "last": np.ones((3, 2000))}, **keys)
    return file.getvalue()


def matlab_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file["m"] = np.array([np.arange(ROWS) / 10, Y])
        file["m"].attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + path.read_bytes()[128:]


def parquet():
    arrow, file = pytest.importorskip("pyarrow"), io.BytesIO()
    columns = {
        "t": arrow.array(NS, arrow.timestamp("ns", "Europe/Berlin")),
        "pose": [{"v": [0.0, y]} for y in Y],
        "id": arrow.array(["a", "b"] * (ROWS // 2)).dictionary_encode(),
        "count": [None, *NS[1:]],
    }
    pytest.importorskip("pyarrow.parquet").write_table(arrow.table(columns), file, row_group_size=25)
    return file.getvalue()


def xlsx():
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.active.append(["Only notes here"])
    sheet = book.create_sheet("flight")
    for row in (["Flight 3"], [], ["when", "y", "note"]):
        sheet.append(row)
    for i, y in enumerate(Y):
        sheet.append([datetime.datetime(2024, 1, 1) + datetime.timedelta(seconds=i / 10), y, 'a\t"b\n'])
    book.save(file)
    return file.getvalue()


def json_lines():
    rows = ({"type": "baro", "t_ns": ns, "at": {"y": y}} for ns, y in zip(NS, Y, strict=True))
    return "".join(f'{json.dumps(row)}\n{{"type": "note", "text": "hi"}}\n' for row in rows).encode()


# How to make each; its time, value and keys; the module of its extra; and whether a cut-off file can be read.
FORMATS = {
    **{
        kind: (lambda path, kind=kind: bag(path, kind), None, "y[1]", {"topic": "/pair"}, "rosbags.typesys", True)
        for kind in ("ros1", "ros1 bz2", "ros1 lz4", "mcap", "sqlite")
    },
    "ardupilot": (lambda _: ardupilot(), None, "Alt", {"topic": "BARO:0"}, "pymavlink.DFReader", True),
    "ardupilot text": (lambda _: ardupilot_text(), None, "Alt", {"topic": "BARO:0"}, None, True),
    "nmea": (lambda _: nmea(), None, "alt", {"topic": "GGA"}, "pynmeagps", True),
    "candump": (candump, None, "y", {"topic": "BARO"}, "cantools", True),
    "matlab": (lambda _: matlab(), "log.t", "log.y", {}, None, True),
    "matlab 7.3": (matlab_hdf5, "m[0]", "m[1]", {}, "h5py", False),
    "parquet": (lambda _: parquet(), "t", "pose.v[1]", {}, "pyarrow.parquet", False),
    "xlsx": (lambda _: xlsx(), "when", "y", {"topic": "flight"}, "openpyxl", False),
    "json lines": (lambda _: json_lines(), "t_ns", "at.y", {}, None, True),
}


@pytest.fixture
def made(tmp_path):
    """The file of a format. Of a bag's folder, it is the file in it."""

    def made(name):
        make, *_, module, _ = FORMATS[name]
        pytest.importorskip(module or "json")
        path = tmp_path / "made.dat"
        if isinstance(content := make(path), bytes):
            path.write_bytes(content)
        return next(path.glob("made*")) if path.is_dir() else path

    return made


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_what_was_written_and_a_first_guess_finds_it(made, read, first_guess, name):
    _, time, column, keys, _, _ = FORMATS[name]
    path = made(name)
    log = read(path, time, [column], **keys)
    assert (log.y, log.warnings) == (Y, "")
    assert np.diff(log.ns).tolist() == [SECOND // 10] * (ROWS - 1)
    reading = first_guess(path, [column])
    assert (reading.values[:, 0].tolist(), reading.log.typical_dt) == (Y, 0.1)


@pytest.mark.parametrize("name", FORMATS)
def test_a_cut_off_file_gives_its_whole_part_and_says_so_or_is_refused(made, read, name):
    _, time, column, keys, _, has_whole_part = FORMATS[name]
    path = made(name)
    content = path.read_bytes()
    # The middle of the messages, which an index follows in a bag.
    path.write_bytes(content[: len(content) * (90 if name == "sqlite" else 65) // 100 - 3])
    if not has_whole_part:
        with pytest.raises(InputError, match="damaged"):
            read(path, time, [column], **keys)
        return
    log = read(path, time, [column], **keys)
    assert log.y == Y[: max(len(log.y), ROWS // 3)]
    assert "cut off" in log.warnings or any(line >= len(log.y) for _, line in log.skipped.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_gives_a_result_or_a_clear_error(made, read, name, capfd):
    _, time, column, keys, _, _ = FORMATS[name]
    path, rng = made(name), random.Random(1)
    content, outcomes = path.read_bytes(), []
    for _ in range(12):
        at = rng.randrange(len(content))
        path.write_bytes(content[:at] + rng.randbytes(rng.choice([1, 8])) + content[at + 8 * rng.randrange(2) :])
        try:
            outcomes.append(len(read(path, time, [column], **keys).y) <= ROWS)
        except InputError as error:
            outcomes.append(str(error).startswith(f"{path}: "))
    assert all(outcomes)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [name for name, each in FORMATS.items() if each[4] and " lz4" not in name])
def test_a_missing_extra_is_named(made, read, monkeypatch, name):
    _, time, column, keys, module, _ = FORMATS[name]
    path = made(name)
    monkeypatch.setitem(sys.modules, module, None)
    for attempt in (lambda: read(path, time, [column], **keys), lambda: survey(path)):
        with pytest.raises(InputError, match="needs the extra"):
            attempt()


@pytest.mark.parametrize("name", ["ros1", "ardupilot", "nmea", "candump", "xlsx"])
def test_a_wrong_topic_gets_the_choices(made, read, name):
    _, time, column, keys, _, _ = FORMATS[name]
    with pytest.raises(InputError, match=f"Did you mean '{keys['topic'][:4]}"):
        read(made(name), time, [column], topic=keys["topic"].replace(":", "") + "x")


def test_a_bags_message_is_of_its_stamp_and_arrives_when_it_was_received(read, tmp_path):
    path = bag(tmp_path / "bag", "sqlite")
    late = [ns + 30 * 10**6 for ns in NS]
    log = read(path, None, ["y[1]"], topic="pair")
    assert (log.ns, log.arrivals) == (NS, late)
    assert read(path, None, ["y[1]"], topic="/pair", arrival=False).arrivals == NS
    assert read(path, None, ["data"], topic="/bare").ns == late
    assert [field.name for field in survey(path).tables[0].fields] == [
        "header.stamp",
        "header.frame_id",
        "y[0]",
        "y[1]",
        "received",
    ]


def test_stamps_that_are_unset_on_another_clock_or_after_the_receipt(read, tmp_path):
    def log_of(name, stamps):
        return read(bag(tmp_path / name, "ros1", stamps, NS), None, ["y[1]"], topic="/pair")

    assert log_of("unset", [0] * ROWS).ns == NS
    for name, shift in (("simulated", -6 * SECOND), ("ahead", 10**6)):
        log = log_of(name, [ns + shift for ns in NS])
        assert log.ns == log.arrivals == [ns + shift for ns in NS]
        assert len(log.noted) == 1
    assert log_of("slow", [ns - 4 * SECOND for ns in NS]).arrivals == NS


def test_the_files_of_a_split_bag_are_read_in_the_order_of_their_numbers(read, tmp_path):
    (tmp_path / "bag").mkdir()
    for number in (2, 10):
        stamps = [ns + number * ROWS * SECOND // 80 for ns in NS]
        part = next(bag(tmp_path / f"part{number}", "mcap", stamps, stamps).glob("*.mcap"))
        part.rename(tmp_path / "bag" / f"run_{number}.mcap")
    log = read(tmp_path / "bag", None, ["y[1]"], topic="/pair")
    assert (log.y, log.noted) == (Y * 2, {})


@pytest.mark.parametrize("name", ["ardupilot", "ardupilot text"])
def test_ardupilot_instances(made, read, name):
    path, second = made(name), [y - 1 for y in Y]
    assert read(path, "TimeUS", ["Alt", "Temp"], topic="BARO[1]").values.tolist() == [[y, 21.5] for y in second]
    assert read(path, None, ["Alt"], topic="BARO", where={"I": 1}).y == second
    first = read(path, None, ["Alt"], topic="BARO")
    assert first.y == Y
    assert "several instances" in first.warnings


def test_ardupilot_goes_on_after_damage(read):
    pytest.importorskip("pymavlink")
    content = ardupilot()
    log = read(content[:-180] + bytes(36) + content[-144:], None, ["Alt"], topic="BARO:0")
    assert log.y == Y[:-5] + Y[-4:]
    assert "36 bytes of the log are damaged" in log.warnings


def test_nmea_gives_signed_degrees_and_a_date_across_midnight(read):
    pytest.importorskip("pynmeagps")
    bodies = [
        "GPRMC,235957.00,V,0100.0,N,00100.0,E,,,060180,,,N",
        "GPGGA,235958.00,3345.0,S,07030.0,W,1,08,1.0,5.0,M,0,M,,",
        "GPRMC,235959.00,A,3345.0,S,07030.0,W,1.0,0.0,311223,,,A",
        "GPVTG,10.0,T,,M,1.0,N,1.9,K,A",
        "GNGGA,000000.50,3345.0,S,07030.0,W,1,08,1.0,6.0,M,0,M,,",
        "GNGGA,000001.00,3345.0,S,07030.0,W,0,00,,6.0,M,0,M,,",
    ]
    text = "".join(map(sentence, bodies)) + sentence(bodies[4]).replace("6.0", "7.0")
    text = text.encode().replace(b"$GPVTG", b"\xb5b\x01\x07\0\0\x04$GPVTG")
    log = read(text, None, ["alt", "lat", "lon"], topic="GPGGA")
    new_year = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC).timestamp()
    assert log.t == [new_year - 2, new_year + 0.5, new_year + 1]
    np.testing.assert_array_equal(log.values, [[5, -33.75, -70.5], [6, -33.75, -70.5], [np.nan] * 3])
    assert log.skipped == {"wrong checksum": (1, 7)}
    assert read(text, None, ["cogt"], topic="VTG").t == [new_year - 1]
    assert read(text, None, ["lat"], topic="RMC").t == [new_year - 3, new_year - 1]


def test_nmea_and_ardupilot_text_are_still_delimited_text_to_columns_by_number(read):
    assert read(nmea(), 2, [10], where={1: "$GPGGA"}).y == Y
    assert read(ardupilot_text(), 2, [4], where={1: "BARO", 3: 0}, time_unit="us").y == Y


def test_can_frames_of_each_form(read, tmp_path):
    pytest.importorskip("cantools")
    (dbc := tmp_path / "bus.dbc").write_text(DBC)
    lines = [
        "(1.0) can0 100#0400FFFE",
        " (001.5)  can0  100   [4]  08 00 00 02",
        "(2.0) can0 100##10C0000030000 R",
        "(2.5) can0 100#R",
        "(3.0) can0 00000100#07",
        "(3.5) can0 7FF#00",
        "(4.0) can1 100#10000004",
    ]
    text = "\n".join(lines) + "\n"
    log = read(text, None, ["y", "big"], topic="BARO", dbc=dbc)
    assert (log.t, log.values.tolist()) == ([1, 1.5, 2, 4], [[1, -3], [2, 1], [3, 2], [4, 3]])
    assert sorted(log.skipped.values()) == [(1, 4), (1, 6)]
    assert "(can0, can1)" in log.warnings
    assert read(text, None, topic="LONG", dbc=dbc).y == [7]
    with pytest.raises(InputError, match="Set dbc"):
        read(text, None, topic="BARO")
    with pytest.raises(InputError, match="candump -td"):
        read("(000.002) can0 100 [1] 00\n(000.001) can0 100 [1] 00\n" * 9, None, topic="BARO", dbc=dbc)


def test_matlab_rows_as_signals_and_compression(read):
    assert read(matlab(do_compression=True), "last[0]", ["last[2]"]).y == [1] * 2000


def test_matlab_numbers_of_no_known_type_are_refused(read):
    content = matlab().replace(struct.pack("<II", 9, 8 * ROWS), struct.pack("<II", 200, 8 * ROWS))
    with pytest.raises(InputError, match="damaged"):
        read(content, "log.t", ["log.y"])


def test_parquet_text_and_whole_numbers_with_gaps(made, read):
    log = read(made("parquet"), "count", ["pose.v[1]"], id="id")
    assert (log.ns, log.ids[:2], log.skipped) == (NS[1:], ["b", "a"], {"no usable time": (1, 1)})


def test_json_with_dates_gaps_and_as_one_document(read):
    text = '[{"t": "1970-01-01T00:00:01Z", "y": true},\n{"t": "1970-01-01T00:00:02Z", "y": "2.5"}]\n'
    assert (read(text).t, read(text).y) == ([1, 2], [1, 2.5])
    with pytest.raises(InputError, match="one JSON document"):
        read(json.dumps([{"t": 1, "y": 2}], indent=2))
