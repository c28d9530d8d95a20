"""What boards print, as terminals save it."""

import numpy as np
import pytest

from hil.logs import Rate
from mcuf_nb.errors import InputError

MS = [1123 + 100 * i for i in range(120)]
HEIGHTS = np.round(110 + 10 * np.sin(np.arange(120) / 9), 2).tolist()
BOOT = [
    "ets Jun  8 2016 00:22:57",
    "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)",
    "load:0x3fff0030,len:1344",
    "*** Booting Zephyr OS build v3.5.0 ***",
]

# A header, a row, and a message that comes between the rows. {c} is a clock, {z} Zephyr's, and {s} seconds.
LAYOUTS = {
    "arduino monitor": ("{c} -> millis,height,temp", "{c} -> {ms},{h},23.5", "{c} -> WiFi connected, 3 tries"),
    "arduino monitor, spaces": ("{c} -> millis height", "{c} -> {ms} {h}", "{c} -> retry 3 of 5 failed"),
    "arduino monitor, tabs": ("{c} -> t\theight", "{c} -> {ms}\t{h}", "{c} -> ok"),
    "arduino monitor, no header": ("", "{c} -> {ms},{h}", "{c} -> 42"),
    "arduino monitor, one value": ("{c} -> Starting...", "{c} -> {h}", "{c} -> sensor ready"),
    "arduino monitor, pairs": ("", "{c} -> height:{h},temp:23.5", "{c} -> battery:3.7"),
    "platformio": ("", "{c} > Height = {h} m", "{c} > done"),
    "tera term": ("[2024-03-01 {c}] t;height", "[2024-03-01 {c}] {ms};{h}", "[2024-03-01 {c}] ok"),
    "ts": ("{c} t,height,temp", "{c} {ms},{h},23.5", "{c} hello"),
    "plotter": ("", "t:{ms},height:{h},temp:23.5", "calibrating..."),
    "equals": ("", "t={ms} height={h} state=RUN", "battery=3.7"),
    "padded pairs": ("", "Time: {ms} ms | Height: {h} m | Temp: 23.5 *C", "error: timeout"),
    "units that touch": ("", "t={ms}ms, height={h}m, v=-1.5m/s", ""),
    "a word first": ("", "BARO t={ms} height={h}", "GPS t={ms} sats=7"),
    "one value a line": ("", "time: {ms}\nheight: {h}\ntemp: 23.5", "still alive"),
    "teleplot": ("", ">t:{ms}\n>height:{h}", ""),
    "esp-idf": ("I (29) boot: chip revision: 3", "I ({ms}) baro: height={h}", "W ({ms}) wifi: rssi=-70"),
    "esp-idf, colours": ("", "\x1b[0;32mI ({ms}) baro: height: {h}\x1b[0m", "\x1b[0;31mE ({ms}) i2c: fail\x1b[0m"),
    "esp-idf, bare": ("I (29) baro: started", "I ({ms}) baro: {h}, 23.5", "I ({ms}) battery: 3.7, 0.2"),
    "esp-idf, clock": ("", "I ({c}) baro: height={h}", ""),
    "esp-idf in a monitor": ("", "{c} -> I ({ms}) baro: height={h}", ""),
    "arduino-esp32": ("", "[{ms:6}][I][main.cpp:20] loop(): height={h}", ""),
    "zephyr": ("", "[{z}] <inf> baro: height: {h}", "[{z}] <wrn> bt_hci: opcode 0x0c33 status 0x12"),
    "zephyr, shell": ("", "\x1b[1;32muart:~$ \x1b[m\x1b[8D\x1b[J[{z}] \x1b[0m<inf> app: height={h}\x1b[0m", ""),
    "zephyr, bare": ("", "[{z}] <inf> baro: {h} 23.5", "[{z}] <inf> main: alive"),
    "zephyr, seconds": ("", "[{s:12.6f}] <inf> baro: height={h}", ""),
    "bracketed count": ("", "[{ms}] height={h}", ""),
    "ros": ("", "[INFO] [{s:.9f}] [baro]: height={h}", "[WARN] [{s:.9f}] [motor]: stalled"),
    "defmt": ("", "{s:.6f} INFO  height={h}", ""),
    "a count first": ("", "{ms}: height={h}", ""),
    "coolterm": ("", "2024-03-01 {c}\t{h},23.5", ""),
    "nordic": ("", "<info> app: t={ms} height={h}", "<info> app: started"),
    "json in a monitor": ("", '{c} -> {{"t": {ms}, "height": {h}}}', ""),
    "plain, with messages": ("millis,height", "{ms},{h}", "3 sensors found, all well, going on"),
    "plain, colours": ("millis,height", "\x1b[32m{ms},{h}\x1b[0m", ""),
    "plain, spaces": ("millis height", "{ms} {h}", "3 sensors found"),
}


def printed(header, row, other):
    def spelt(text, ms, height=0.0):
        zephyr = f"00:00:{ms // 1000:02}.{ms % 1000:03},000"
        return text.format(ms=ms, h=f"{height:.2f}", s=ms / 1000, z=zephyr, c="12" + zephyr[2:-4])

    lines = [*BOOT, spelt(header, 1000)]
    for count, (ms, height) in enumerate(zip(MS, HEIGHTS, strict=True)):
        lines += [spelt(row, ms, height), *([spelt(other, ms)] if count % 7 == 3 else [])]
    return "\r\n".join(lines) + "\r\n"


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_first_guess_reads_every_row_and_no_other_line(first_guess, name):
    reading = first_guess(printed(*LAYOUTS[name]))
    assert reading.values[:, 0].tolist() == HEIGHTS
    np.testing.assert_allclose(reading.seconds, np.arange(120) / 10, atol=1e-9)
    assert [warning for warning in reading.log.warnings if "is a guess" not in warning] == []


def test_the_prefix_is_the_time_if_none_is_named_and_other_lines_are_counted(read):
    log = read(printed(*LAYOUTS["esp-idf"]), None, ["height"])
    assert (log.ns, log.lines[:5]) == ([ms * 10**6 for ms in MS], [6, 7, 8, 9, 11])
    assert log.skipped == {"other message": (len(BOOT) + 1 + 17, 1)}


def test_a_terminals_clock_settles_the_unit_of_the_boards(read, first_guess):
    text = printed(*LAYOUTS["arduino monitor, tabs"])
    assert first_guess(text).choice.format.guessed is None
    assert read(text, "t", ["height"]).t[:2] == [1.123, 1.223]


def test_tags_that_print_one_name_get_a_warning_until_one_is_chosen(read):
    text = "".join(f"I ({10 * i}) {('left', 'right')[i % 2]}: y={i}\n" for i in range(1, 9))
    assert "(left, right)" in read(text, None).warnings
    for keys in ({"topic": "left"}, {"where": {"tag": "left"}}):
        log = read(text, None, **keys)
        assert (log.y, log.warnings) == ([2, 4, 6, 8], "")


def test_vectors_and_names_that_come_twice(read):
    text = "t=1 acc: 1, -2, 3 gyro=(4,5,6) x=7 x=8\n"
    assert read(text, "t", ["acc[1]", "gyro[2]", "x", "x_2"]).values.tolist() == [[-2, 6, 7, 8]]


def test_columns_by_number_count_cells_as_in_any_text(read):
    assert read("t: 1 y: 5\nt: 2 y: 6\n", 2, [4]).y == [5, 6]
    assert read("12:00:01 -> 7 5\n12:00:02 -> 8 6\n", 1, [4]).y == [5, 6]
    assert read("I (7) baro: 5\nI (8) baro: 6\n", 2, [4]).t == [7, 8]
    assert read("12:00:01 -> 7,5\n12:00:02 -> 8,6\n", 1, [2]).t == [7, 8]


@pytest.mark.parametrize(("end", "rows"), [("t=12 y=112.", 12), ("t=12 y", 12), ("t=12 y=112.000", 13)])
def test_a_last_line_is_skipped_if_it_is_visibly_cut(read, end, rows):
    log = read("".join(f"t={i} y={100 + i:.3f}\n" for i in range(12)) + end)
    assert (len(log.y), "last line cut off" in log.skipped) == (rows, rows == 12)


def test_a_name_that_first_comes_late_is_found(read, monkeypatch):
    monkeypatch.setattr("hil.logs.formats.messages._BATCH_CELLS", 10)
    text = "".join(f"t={i} a=1\n" for i in range(30)) + "t=30 y=5\n"
    assert read(text).y == [5]
    with pytest.raises(InputError, match=r"no column 'yy'. Did you mean 'y'"):
        read(text, columns=["yy"])


@pytest.mark.parametrize(
    "text",
    [
        "a,y\n1,5\nboot ok\n2,\n\n3,7\n",
        "a=1 y=5\nboot ok\na=2 y=nan\na=3 y=7\n",
        '{"y": 5}\n{"boot": 1}\n{"y": null}\n{"y": 7}\n',
        "".join(f"12:00:00 -> {line}\n" for line in ("a,y", "1,5", "boot ok", "2,", "3,7")),
    ],
)
def test_a_rate_counts_rows_of_data_only(read, text):
    log = read(text, Rate(4))
    assert (log.t, log.y) == ([0, 0.25, 0.5], [5, None, 7])


def test_one_bare_value_in_each_line(read):
    assert read("Starting\n1.5\n2.5\n3.5\n", Rate(2), [1]).y == [1.5, 2.5, 3.5]


def test_a_table_under_its_own_header_is_no_console(read):
    assert read("t,y,note\n0,1,gain=2\n1,2,gain=3\n").y == [1, 2]
    assert read("t y\n[12:00:01] 1\n[12:00:02] 2\n").y == [1, 2]
    assert read("t state y\n2024-01-01 12:00:01 OK 1\n2024-01-01 12:00:02 OK 2\n").y == [1, 2]
    assert read("name,t,y\nrun=1,0,1\nrun=1,1,2\n").y == [1, 2]
