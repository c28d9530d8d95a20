"""Choosing rows: lists in `where`, ids, and kinds of row that have their own names."""

import gzip
import random

import numpy as np
import pytest

from hil.logs import LogFormat, id_text, read_lookup, survey
from mcuf_nb.errors import InputError
from mcuf_nb.validation.tables import read_toml
from tests.logs.test_arrays import npz


def test_where_takes_a_list(read):
    assert read("t,id,y\n0,3.0,1\n1,4,2\n2,A,3\n", where={"id": [3, "a"]}).y == [1, 3]
    assert read(npz(t=[0, 1, 2], id=[3, 4, 5], y=[1, 2, 3]), where={"id": [3, "5"]}).y == [1, 3]
    with pytest.raises(InputError, match="where"):
        LogFormat(where={"id": []})


def test_ids_have_one_spelling_and_follow_their_rows_through_sorting(read):
    log = read("t,id,y\n1,5.000e+000,1\n0, G12 ,2\n2,0x5,3\n3,,4\n4,18446744073709551615,5\n", id="id")
    assert (log.ids, log.lines) == (["G12", "5", "5", None, "18446744073709551615"], [3, 2, 4, 5, 6])
    assert read(npz(t=[0, 1], id=[5.0, np.nan], y=[1, 2]), id="id").ids == ["5", None]
    assert [id_text(value) for value in (5, 5.0, "05", -0.0, 2.5, "3A")] == ["5", "5", "5", "0", "2.5", "3A"]


def test_a_lookup_gives_each_id_its_row_once(save):
    table = read_lookup(save("id,x,y\nA,1,2\n7,3,4\nA,1,2\n"), "id", ["y", "x"])
    assert {id: row.tolist() for id, row in table.items()} == {"A": [2, 1], "7": [4, 3]}
    with pytest.raises(InputError, match="line 3 gives the id 'A' again"):
        read_lookup(save("id,x\nA,1\nA,2\n"), "id", ["x"])


DEFINITIONS = {
    "comments": ("#BARO,t,y,temp\n#IMU,t,ax,y,az\n", ""),
    "spaced comments": ("# BARO: t, y, temp\n# IMU: t, ax, y, az\n", ""),
    "plain": ("BARO,t,y,temp\nIMU,t,ax,y,az\n", ""),
    "flysight": ("$COL,BARO,t,y,temp\n$UNIT,BARO,s,m,deg C\n$COL,IMU,t,ax,y,az\n$COL,GNSS,t,a,b,y\n$DATA\n", "$"),
    "ardupilot": ("FMT,1,9,BARO,Qff,t,y,temp\nFMT,2,9,IMU,Qfff,t,ax,y,az\nFMT,3,9,MAG,Qfff,t,y,b,c\n", ""),
}


def kinds(name):
    head, mark = DEFINITIONS[name]
    return head + "".join(f"{mark}BARO,{i}.5,{100 + i},20\n{mark}IMU,{i}.5,1,{-i},3\n" for i in range(12)), mark


@pytest.mark.parametrize("name", DEFINITIONS)
def test_each_kind_of_row_has_the_names_of_its_own_definition(read, save, name):
    text, mark = kinds(name)
    assert read(text, where={1: f"{mark}BARO"}).y == list(range(100, 112))
    assert read(text, where={1: f"{mark}IMU"}).y == list(range(0, -12, -1))
    names = {table.name: [field.name for field in table.fields if field.name] for table in survey(save(text)).tables}
    assert (names[f"{mark}BARO"], names[f"{mark}IMU"]) == (["t", "y", "temp"], ["t", "ax", "y", "az"])


@pytest.mark.parametrize("where", [None, {1: ["BARO", "IMU"]}, {1: "GPS"}])
def test_names_are_refused_where_the_kinds_do_not_agree_on_them(read, where):
    with pytest.raises(InputError, match="each kind of row has its own columns"):
        read(kinds("comments")[0] + "GPS,1,2\n", where=where)


def test_one_kind_with_a_definition_is_not_shifted(read):
    assert read("$COL,BARO,t,y,temp\n$BARO,0,5,20\n$BARO,1,6,20\n").y == [5, 6]


def test_a_message_that_starts_with_a_kinds_name_is_no_definition(read):
    assert read("kind t y\nIMU ready now\nIMU 0 5\nGPS 0 9\nIMU 1 6\n", where={1: "IMU"}).y == [5, 6]


def test_a_coarse_sensor_is_not_taken_for_the_id_of_sensors_that_take_turns(save):
    rng = random.Random(1)
    rows = (f"{i},{rng.randrange(8)},{(-41.51, -41.73, -40.46)[i % 3]},{i % 3}\n" for i in range(300))
    (table,) = survey(save("t,raw,mz,channel\n" + "".join(rows))).tables
    assert [field.turns for field in table.fields] == [(), (), (), ("0", "1", "2")]


def test_binary_files_are_refused_but_noise_at_a_reset_is_not(read):
    noise = random.Random(2).randbytes(4000)
    rows = b"\nt,y\n" + b"".join(b"%d,%d\n" % (i, i) for i in range(50))
    with pytest.raises(InputError, match="binary"):
        read(rows + noise)
    assert read(noise[:300] + rows).y == list(range(50))


def test_limits_are_met_at_once_and_named(read, save, tmp_path):
    with pytest.raises(InputError, match="limit of 2,000"):
        survey(save("\n".join(",".join([cell] * 50_000) for cell in ("a", "1", "2"))))
    with pytest.raises(InputError, match="limit of 200 times"):
        read(gzip.compress(b"t,y\n" + (b"1,1".ljust(999) + b"\n") * 9000))
    with pytest.raises(InputError, match="limit of 2,000,000 lines"):
        survey(save(b"\n" * 5_000_000 + b"t,y\n0,1\n"), LogFormat(header=5_000_001))
    for spelling in ("{} = 1", "[{}]", "a = {{ {} = 1 }}"):
        with pytest.raises(InputError, match=r"line 2 .*limit of 100 dotted parts"):
            read_toml(save("\n" + spelling.format(".".join(["a", '"b"'] * 30_000))))
    assert read_toml(save("a.b.c = [" + "1.5, " * 500 + "]"))["a"]["b"]["c"] == [1.5] * 500
