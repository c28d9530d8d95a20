"""Times in several columns, times written as digits or days, and units that are guessed."""

import datetime
from pathlib import Path

import numpy as np
import pytest

from hil.logs import Rate, parse_reading
from mcuf_nb.errors import InputError

START = datetime.datetime(2024, 2, 29, 23, 58, 30)
UNIX = int(START.replace(tzinfo=datetime.UTC).timestamp())


def table(header, row, count=300, step=1.0):
    """`row` spells the time `d` (a datetime), `u` (Unix seconds) or `s` (seconds from the start)."""
    lines = [f"{header},y"] if header else []
    for i in range(count):
        at = START + datetime.timedelta(seconds=i * step)
        lines.append(f"{row(at, UNIX + i * step, i * step)},{np.sin(i / 7):.3f}")
    return "\n".join(lines) + "\n"


PARTS = {
    "sec and nanosec": ("stamp.sec,stamp.nanosec", lambda d, u, s: f"{int(u)},{d.microsecond * 1000}"),
    "secs and usecs": ("secs,usecs", lambda d, u, s: f"{int(s)},{d.microsecond}"),
    "no names": ("", lambda d, u, s: f"{int(u)},{d.microsecond * 1000}"),
    "no names, milliseconds": ("", lambda d, u, s: f"{int(u)},{d.microsecond // 1000}"),
    "date and time": ("Date,Time", lambda d, u, s: f"{d:%Y-%m-%d,%H:%M:%S.%f}"),
    "time and date": ("Time,Date", lambda d, u, s: f"{d:%H:%M:%S.%f,%d.%m.%Y}"),
    "date, time and ms": ("Date,Time,ms", lambda d, u, s: f"{d:%Y/%m/%d,%H:%M:%S},{d.microsecond // 1000}"),
    "digits": ("date,time", lambda d, u, s: f"{d:%Y%m%d,%H%M%S.%f}"),
    "receiver's digits": ("date,utc", lambda d, u, s: f"{d:%d%m%y,%H%M%S.%f}"),
    "week and seconds": ("week,tow", lambda d, u, s: f"{2303 + int(s >= 30)},{(604770 + s) % 604800}"),
    "nanoseconds first": ("nsec,seq,sec", lambda d, u, s: f"{d.microsecond * 1000},7,{int(u)}"),
    "seconds of the day": ("Date,Time", lambda d, u, s: f"{d:%Y-%m-%d},{u % 86400}"),
    "spreadsheet's days": ("Date,Time", lambda d, u, s: f"{25569 + int(u // 86400)},{u % 86400 / 86400:.10f}"),
    "calendar": ("year,month,day,hour,minute,second", lambda d, u, s: f"{d:%Y,%m,%d,%H,%M,%S.%f}"),
    "clock face": ("hour,minute,second", lambda d, u, s: f"{d:%H,%M,%S.%f}"),
}


@pytest.mark.parametrize("name", PARTS)
def test_a_time_in_several_columns_is_found_and_added_up(first_guess, name):
    reading = first_guess(table(*PARTS[name], count=600, step=0.25))
    assert len(reading.choice.time) > 1
    assert reading.seconds.tolist() == (np.arange(600) / 4).tolist()
    assert (reading.choice.format.guessed, reading.log.warnings) == (None, [])


@pytest.mark.parametrize(("header", "spelling"), [("Date,Time", "%F,%H:%M"), ("Year,Month,Day,Hour", "%y,%m,%d,%H")])
def test_rows_that_are_over_a_day_apart(first_guess, header, spelling):
    reading = first_guess(table(header, lambda d, u, s: f"{d:{spelling}}", 40, 25 * 3600))
    assert reading.seconds.tolist() == list(range(0, 1000 * 3600, 25 * 3600))


def test_two_columns_are_seconds_and_nanoseconds_or_a_date_and_a_time(read):
    assert read("a,b,y\n1700000000,999999999,1\n", ("a", "b")).ns == [1700000000_999999999]
    for cells in ("1970-01-02,00:00:01.5", "19700102,1.5", "1970-01-02 00:00:01,500000000"):
        assert read(f"a,b,y\n{cells},1\n", ("a", "b")).t == [86401.5]


def test_a_fraction_that_is_too_small_for_nanoseconds_gets_a_warning(read):
    text = table("a,b", lambda d, u, s: f"{int(u)},{d.microsecond}", step=0.25)
    assert 'perhaps "us"' in read(text, ("a", "b")).warnings
    log = read(text, ("a", "b"), time_unit="us")
    assert (log.typical_dt, log.warnings) == (0.25, "")


@pytest.mark.parametrize(("name", "column"), [("sec and nanosec", "stamp.sec"), ("date and time", "Date")])
def test_one_part_of_a_time_gets_a_warning_that_names_both(read, name, column):
    assert "only a part of the time. Set time = [" in read(table(*PARTS[name], step=0.25), column).warnings


@pytest.mark.parametrize("header", ["time,latency_ms", "time,count"])
def test_another_column_beside_whole_seconds_is_no_fraction(first_guess, header):
    assert first_guess(table(header, lambda d, u, s: f"{int(u)},{int(s) * 37 % 900}")).choice.time == "time"


@pytest.mark.parametrize(
    ("spelling", "step"),
    [("{:%H%M%S}", 1), ("{:%H%M%S.%f}", 0.25), ("{:%H%M%S}00", 1), ("{:%H%M%S}000", 5), ("{:%Y%m%d%H%M%S}", 1)],
)
def test_a_clock_written_as_one_number_is_read_as_a_clock_across_midnight(read, first_guess, spelling, step):
    text = table("t", lambda d, u, s: spelling.format(d), 400, step)
    log, expected = read(text), (step * np.arange(400)).tolist()
    assert ([time - log.t[0] for time in log.t], log.warnings) == (expected, "")
    reading = first_guess(text)
    assert (reading.seconds.tolist(), reading.choice.format.guessed) == (expected, None)


def test_a_clock_that_shows_only_after_the_first_rows(first_guess):
    reading = first_guess(table("t", lambda d, u, s: f"{d:%H%M%S.%f}", 4000, 0.01))
    assert (reading.choice.format.time_unit, reading.seconds[-1]) == ("hhmmss", 39.99)


@pytest.mark.parametrize(
    "times",
    [range(0, 6000, 50), np.arange(0, 61, 0.5), [*range(30), *range(100, 130), *range(200, 230)], range(100, 400)],
    ids=["steps of 50", "a minute", "bursts", "seconds"],
)
def test_a_counter_is_not_taken_for_a_clock(read, times):
    assert read("t,y\n" + "".join(f"{time},1\n" for time in times)).t == list(times)


def test_a_unit_that_is_given_stands_but_a_clock_gets_a_warning(read):
    log = read(table("t", lambda d, u, s: f"{d:%H%M%S}", 80), time_unit="s")
    assert log.t[-1] - log.t[0] == 119
    assert 'set time_unit = "hhmmss"' in log.warnings


@pytest.mark.parametrize("days_at_1970", [25569, 719529])
@pytest.mark.parametrize("step", [1, 60, 300])
def test_a_count_of_days_is_guessed_and_gives_unix_time(read, first_guess, days_at_1970, step):
    text = table("time", lambda d, u, s: f"{days_at_1970 + u / 86400:.10f}", step=step)
    assert first_guess(text).choice.format.guessed == {"time_unit": "d"}
    assert 'perhaps to "d"' in read(text, "time").warnings
    log = read(text, "time", time_unit="d")
    np.testing.assert_allclose(log.t, UNIX + step * np.arange(300), rtol=0, atol=1e-4)
    assert not log.warnings


@pytest.mark.parametrize(
    ("row", "step", "unit"),
    [
        (lambda d, u, s: f"{s:.1f}", 5, "s"),
        (lambda d, u, s: f"{45000 + s:.2f}", 0.01, "s"),
        (lambda d, u, s: f"{s:.0f}", 1, "s"),
        (lambda d, u, s: f"{5000 + 1000 * s:.0f}", 0.001, "ms"),
        (lambda d, u, s: f"{1.5e9 + 1e6 * s:.0f}", 0.01, "us"),
        (lambda d, u, s: f"{u:.0f}", 900, "s"),
    ],
    ids=["every 5 s", "seconds of the day", "from zero", "1 kHz", "as large as Unix seconds", "slow Unix"],
)
def test_a_unit_that_nothing_confirms_is_a_guess_that_warns_until_it_is_set(read, first_guess, row, step, unit):
    text = table("t", row, step=step)
    format = first_guess(text).choice.format
    assert (format.time_unit, format.guessed) == (None, {"time_unit": unit})
    log = read(text, guessed=format.guessed)
    assert log.typical_dt == pytest.approx(step)
    assert f"is a guess: with time in {unit}, rows are typically {step} s apart. To confirm it" in log.warnings
    assert not read(text, guessed=format.guessed, time_unit=unit).warnings


@pytest.mark.parametrize(
    ("header", "row", "step", "unit"),
    [
        ("t", lambda d, u, s: f"{u:.0f}", 60, "s"),
        ("t", lambda d, u, s: f"{1000 * u:.0f}", 0.1, "ms"),
        ("t,when", lambda d, u, s: f"{s:.0f},{d:%FT%T}", 10, "s"),
        ("t,when", lambda d, u, s: f"{1000 * s:.0f},{d:%FT%T}", 0.001, "ms"),
        ("t,when", lambda d, u, s: f"{s / 60:.4f},{d:%T}", 0.25, "min"),
        ("t,unix", lambda d, u, s: f"{1e6 * s:.0f},{u:.3f}", 0.001, "us"),
    ],
)
def test_a_date_or_the_size_of_a_unix_time_settles_the_unit(first_guess, header, row, step, unit):
    reading = first_guess(table(header, row, 5000, step), time="t")
    assert (reading.choice.format.time_unit, reading.choice.format.guessed) == (unit, None)
    assert reading.log.typical_dt == pytest.approx(step, rel=0.03)
    assert not reading.log.warnings


def test_a_scenario_with_no_unit_takes_it_from_a_date_or_else_warns(read):
    log = read(table("t,when", lambda d, u, s: f"{1000 * s:.0f},{d:%FT%T}", step=0.1))
    assert (log.typical_dt, log.warnings) == (0.1, "")
    assert 'perhaps to "ms"' in read(table("t", lambda d, u, s: f"{5000 + s:.0f}")).warnings


def test_a_header_that_a_date_contradicts_is_not_taken_as_a_fact(first_guess):
    text = table("t (s),when", lambda d, u, s: f"{1000 * s:.0f},{d:%FT%T}", step=0.1)
    assert first_guess(text).choice.format.guessed == {"time_unit": "ms"}


def test_a_column_that_only_rises_is_a_guess_that_warns(read, first_guess):
    text = table("a", lambda d, u, s: f"{s:.1f}", step=0.1)
    assert first_guess(text).choice.format.guessed == {"time": "a", "time_unit": "s"}
    assert first_guess(text, time="a", time_unit="s").choice.format.guessed is None
    assert "time = 'a' is a guess" in read(text, "a", guessed={"time": "a"}).warnings
    assert not read(text, "a", guessed={"time": "b"}).warnings


@pytest.mark.parametrize(
    ("keys", "time"),
    [({"rate": "2 kHz"}, Rate(2000)), ({"rate": 10}, Rate(10)), ({"time": ["a", 2]}, ("a", 2)), ({"time": ["a"]}, "a")],
)
def test_the_keys_of_time(keys, time):
    assert parse_reading(keys, Path())[0] == time


@pytest.mark.parametrize(
    "keys",
    [
        {"rate": 0},
        {"rate": "10"},
        {"rate": True},
        {"rate": 1, "time": "t"},
        {"time": []},
        {"time": [1, 1]},
        {"time": 0},
    ],
)
def test_bad_keys_of_time_are_refused_by_name(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        parse_reading(keys, Path())


def test_with_no_time_the_error_offers_rate(read):
    with pytest.raises(InputError, match=r'time is missing.*rate = "100 Hz"'):
        read("a,y\n1,2\n", None)
