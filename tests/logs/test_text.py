"""Text logs as they are saved."""

import gzip
import math

import numpy as np
import pytest

from hil.logs import LogFormat, lines
from mcuf_nb.errors import InputError

CLEAN = "t,y,°C\n0.0,1234.5,20\n0.5,-2.25,21\n1.0,0.001,22\n"
HEADER, ROWS = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAVINGS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": 't,y,°C\n"0,0","1234,5",20\n"0,5","-2,25",21\n"1,0","0,001",22\n',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands in points": GERMAN.replace("1234", "1.234"),
    "thousands in spaces": GERMAN.replace("1234", "1\u202f234"),
    "sep line": "sep=;\n" + GERMAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last ending": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "titles": "Flight 3, pad B\nRate,100,Gain,2\n\n# t in s, y in m\n" + CLEAN,
    "many settings": "".join(f"setting {i},{i}\n" for i in range(40)) + CLEAN,
    "header behind #": "# a title\n# " + CLEAN,
    "spaced header behind #": ("# " + CLEAN).replace(",", " "),
    "upper case": CLEAN.upper(),
    "units row": f"{HEADER}\ns,m,°C\n{ROWS}",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "note over two lines": CLEAN.replace("21\n", '21,"see\n7,8,9 ""here"""\n'),
    "stray quotes": CLEAN.replace("20\n", '20,5" tube\n').replace("22\n", '22,6"\n'),
    "units": CLEAN.replace("1234.5", "1234.5 m/s").replace("-2.25", "-2.25m/s"),
    "other minus signs": CLEAN.replace("-2.25", "(2.25)").replace("0.001", "1D−3"),
    "padding": CLEAN.encode() + bytes(3_000_000),
    "erased flash": CLEAN.encode() + b"\xff" * 4096,
    "capture begun in mid-stream": ROWS.replace("\n", f"\n{HEADER}\n", 1),
}


@pytest.mark.parametrize("name", SAVINGS)
def test_every_saving_gives_the_clean_result(read, name):
    log = read(SAVINGS[name], columns=["y", "°C"])
    assert log.t == [0, 0.5, 1]
    assert log.values.tolist() == [[1234.5, 20], [-2.25, 21], [0.001, 22]]
    assert not log.warnings


def test_a_clean_log_has_nothing_to_report(read):
    log = read(CLEAN)
    assert (log.skipped, log.noted, log.typical_dt) == ({}, {}, 0.5)


@pytest.mark.parametrize("text", [ROWS, "Flight 3\n" + ROWS, CLEAN, "t,7,8\n" + ROWS])
def test_columns_by_number(read, text):
    assert read(text, 1, ["2"]).y == [1234.5, -2.25, 0.001]


def test_a_name_of_digits_goes_before_a_number(read):
    assert read("t,3,2\n0,5,6\n1,7,8\n", "t", ["2", 2]).values.tolist() == [[6, 5], [8, 7]]


def test_floats_round_trip_on_the_fast_and_the_careful_path(read):
    values = np.random.default_rng(1).integers(0, 0x7FF0 << 48, 500).view(np.float64).tolist()
    for suffix in ("", " V"):
        assert read("t,y\n" + "".join(f"{i},{value!r}{suffix}\n" for i, value in enumerate(values))).y == values


def test_every_line_not_used_is_counted(read):
    log = read("Title\nt,y\ns,m\n0,1\n\n# 0.5,9\n1,2\nt,y\nboot ok\n2,3\n2.5,\0\0\0.7,4\n3,4\n,\n")
    assert log.y == [1, 2, 3, 4]
    assert log.skipped == {
        "line above the table": (1, 1),
        "row of units": (1, 3),
        "empty row": (2, 5),
        "comment": (1, 6),
        "repeated header": (1, 8),
        "no usable time": (1, 9),
        "row torn by padding bytes": (1, 11),
    }


def test_missing_values_keep_their_rows(read):
    cells = ["1", "", "NA", "n/a", "NaN", "-", "null", "#N/A", "#DIV/0!", "-nan(ind)", "error", "inf", "0x1F"]
    log = read("t,y\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells)))
    assert log.y == [1, *[None] * 10, math.inf, 31]
    assert log.noted == {
        "missing value in column 'y'": (9, 3),
        "text in place of a number in column 'y', read as missing": (1, 12),
    }


def test_a_second_unit_is_not_taken_for_the_first(read):
    log = read("t,y\n0,800m\n1,900m\n2,1.1km\n")
    assert log.y == [800, 900, None]
    assert log.noted["unit other than 'm' in column 'y', read as missing"] == (1, 4)


def test_ragged_rows_are_read_from_the_left(read):
    log = read("t,y,z\n0,1,2\n1,2\n2,3,4,5\n3\n4,5,6\n")
    assert log.y == [1, 2, 3, None, 5]
    assert log.noted["more or fewer cells than usual, counted from the left"] == (3, 3)


def test_a_short_first_row_under_no_header_is_data(read):
    assert read("0,1\n1,2,3\n2,5,3\n", 1, [2]).y == [1, 2, 5]


def test_spaced_logs_keep_units_with_names_and_clocks_with_dates(read):
    assert read("Time (s) Alt (m)\n0 5\n1 6\n", "time (s)", ["alt (m)"]).y == [5, 6]
    log = read("t y\n1970-01-01 00:00:01 5\n1970-01-01 00:00:02 6\n")
    assert (log.t, log.y) == ([1, 2], [5, 6])


def test_a_header_out_of_step_gets_a_warning(read):
    assert "2 names, but rows have 3" in read("t,y\n0,1,5\n1,2,5\n").warnings


KINDS = "imu 0.0 1 2 3\ngps 0.0 7\nimu 0.1 4 5 6\ngps 0.1 8\nimu 0.2 7 8 9\n"


def test_where_keeps_one_kind_of_row(read):
    log = read(KINDS, 2, [3], where={"1": "GPS"})
    assert (log.y, log.skipped) == ([7, 8], {"left out by where": (3, 1)})
    assert read("t,id,y\n0,3.0,1\n1,4,2\n2, 3,3\n", where={"id": 3}).y == [1, 3]
    assert read("#A,0,1\n#B,0,2\n#A,1,3\n", 2, [3], where={1: "#A"}).y == [1, 3]
    assert read("#imu,t,a\n#gps,t,y\nimu,0,1\ngps,0,2\nimu,1,3\ngps,1,4\n", where={1: "gps"}).y == [2, 4]


def test_mixed_kinds_get_a_warning_that_names_where(read):
    assert "set where" in read(KINDS * 4, 2, [3], restart="sort").warnings


FIXED = "t,y\n" + "".join(f"{i},{100 + i:.3f}\n" for i in range(12))


@pytest.mark.parametrize(
    "text", [FIXED + end for end in ("12,112.0", "12,11", "12,", "1")] + ["t,y\n0,861\n1,862\n2,860\n3,86"]
)
def test_a_visibly_cut_last_line_is_skipped(read, text):
    log = read(text)
    assert len(log.y) == text.count("\n") - 1
    assert log.skipped == {"last line cut off": (1, text.count("\n") + 1)}


@pytest.mark.parametrize("text", [FIXED + "12,112.000", "t,y\n0,1.5\n1,2.25\n2,3", "t,y\n0,12\n1,11\n2,10\n3,9"])
def test_a_last_line_that_may_be_whole_is_used_and_noted(read, text):
    log = read(text)
    assert log.y[-1] == float(text.rpartition(",")[2])
    assert [key[:28] for key in log.noted] == ["last line has no line ending"]


def test_a_cut_beyond_the_wanted_columns_costs_nothing(read):
    log = read("t,y,z,w\n0,1,22,3\n1,2,2")
    assert (log.y, log.skipped) == ([1, 2], {})


def test_cut_gzip_gives_the_rows_before_the_cut(read):
    packed = gzip.compress(("t,y,z\n" + "".join(f"{i},{i * i},0\n" for i in range(2000))).encode())
    log = read(packed[: len(packed) // 2])
    assert len(log.y) > 500
    assert log.y == [i * i for i in range(len(log.y))]
    assert "cut off" in log.warnings


@pytest.mark.parametrize("size", [61, 64, 257])
def test_the_chunk_size_changes_nothing(read, monkeypatch, size):
    rows = (f'{i / 8},{i}µm,"a\r\nb"\r\n' if i % 7 else "\r\n" for i in range(200))
    content = ("title\r\nt,y,note\r\n" + "".join(rows)).encode("utf-16")
    whole = read(content)
    monkeypatch.setattr(lines, "CHUNK_BYTES", size)
    assert whole.y == [i for i in range(200) if i % 7]
    parts = read(content)
    assert (parts.ns, parts.y, parts.skipped, parts.noted) == (whole.ns, whole.y, whole.skipped, whole.noted)


def test_keys_settle_what_detection_cannot(read):
    assert read("t;y\n0;1,234\n1;2,345\n", decimal=",").y == [1.234, 2.345]
    assert read("t;y\n0;1,234\n1;2,345\n", decimal=".").y == [1234, 2345]
    assert read("t:y\n0:1\n1:2\n", delimiter=":").y == [1, 2]
    assert read("t,высота\n0,1\n".encode("cp1251"), columns=["высота"], encoding="cp1251").y == [1]
    assert read("10,20\n0,1\n1,2\n", "10", ["20"], header=1).y == [1, 2]
    assert read("t,y\n0,1\n", 1, [2], header=False).skipped == {"line above the table": (1, 1)}


def test_a_decimal_mark_from_a_weak_hint_gets_a_warning(read):
    assert 'set decimal = ","' in read("t;y\n0;999\n1;1.001\n").warnings
    log = read("t;y\n0,5;999\n1,5;1.001\n")
    assert log.y == [999, 1001]
    assert 'set decimal = "."' in log.warnings


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", {}, "empty"),
        ("t,y\n", {}, "no rows of numbers"),
        ("t,y,y\n0,1,2\n", {}, "columns 2 and 3 are both named 'y'.*number"),
        ("t,altitude\n0,1\n", {"columns": ["altitud"]}, "Did you mean 'altitude'"),
        ("t,y (m)\n0,1\n", {}, r"Did you mean 'y \(m\)'"),
        ("0,1\n1,2\n", {}, "No header was found"),
        (CLEAN, {"columns": [9]}, "no column 9: the widest row has 3"),
        (CLEAN, {"columns": [0]}, "number from 1"),
        (CLEAN, {"columns": [1.5]}, "number from 1"),
        (CLEAN, {"topic": "a"}, "no ULog"),
        (CLEAN, {"encoding": "utf-16"}, "encoding"),
        ("t,y,z\n0,a,1\n1,b,2\n", {}, "column 'y' has no number"),
        ("t,y,z\nnoon,1,1\n", {}, "Line 2 has 'noon'"),
        ("t;y\n0;1,234\n1;2,345\n", {}, "line 2: .*'1,234'.*decimal = "),
        ("t,y\n0,1\n1,1\n2,1\ny,t\n2,3\n", {}, "line 5 is a new header"),
        (KINDS, {"time": 2, "columns": [3], "where": {1: "gpss"}}, "Did you mean 'gps'"),
        (b"\x89HDF\r\n", {}, "HDF5.*CSV"),
        (b"\x1f\x8b\x08" + b"\0" * 7 + b"\xff" * 30, {}, "gzip data is damaged"),
        pytest.param(CLEAN + "1" * 1_000_001, {}, "line 5 is longer than the limit", id="long line"),
    ],
)
def test_errors_name_the_file_the_cause_and_the_remedy(read, content, arguments, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        read(content, **arguments)


def test_a_path_that_is_no_file(read, tmp_path):
    for path in (tmp_path, tmp_path / "none.csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read(path)


@pytest.mark.parametrize("key", LogFormat.__dataclass_fields__)
@pytest.mark.parametrize("value", [-1, 1.5, ["s"], {"a": [[1]]}])
def test_a_key_of_the_wrong_type_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=key):
        LogFormat(**{key: value})


@pytest.mark.parametrize("keys", [{"encoding": "zlib"}, {"encoding": "nope"}, {"delimiter": "ab"}, {"time_unit": "x"}])
def test_an_unknown_value_is_refused_by_name(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        LogFormat(**keys)
