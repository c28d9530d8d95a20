"""NMEA 0183 sentences, through pynmeagps."""

import datetime
import functools
import operator
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hil.logs.findings import Findings
from hil.logs.formats.base import Source
from hil.logs.formats.messages import Fields, Message, Streamed, UndecodableError
from hil.logs.stamps import DAY, SECOND
from mcuf_nb.internal import import_extra

_SENTENCE = re.compile(r"\$(([A-Z][A-Z0-9]{2,7}),[ -#%-)+-~]*)\*([0-9A-Fa-f]{2})")
_TIMED = ("GGA", "RMC", "GLL", "GNS", "ZDA", "GST", "GBS", "GRS")
_OF_A_FIX = ("lat", "lon", "alt", "spd", "cog")


class Nmea(Streamed):
    key, description, topic_word = "nmea", "an NMEA log", "sentence"
    times = ("time",)

    @classmethod
    def recognises(cls, source: Source) -> bool:
        found = [match[2] for text in source.head if (match := _SENTENCE.search(text))]
        # Loggers borrow the form for sentences of their own, which are delimited text with kinds of row.
        return not source.asks_for_cells and any(_kind(address) in (*_TIMED, "VTG", "HDT") for address in found)

    def time_unit(self, name: str) -> str | None:
        return "ns" if name == "time" else None

    def plain_topic(self, topic: str) -> str:
        return _kind(topic.upper().lstrip("$"))

    def messages(self) -> Iterator[Message]:
        self._parse = import_extra("pynmeagps", "nmea").NMEAReader.parse
        now, is_known = self._first_date(), False
        for line, address, sentence in _sentences(self.source):
            kind = _kind(address)
            if kind in _TIMED and (time := _time(self._parsed(sentence), now)) is not None:
                now, is_known = time, True
            yield Message(kind, line, functools.partial(self._rows, sentence, line, now if is_known else None))

    def _first_date(self) -> int | None:
        """Sentences that come before the first with a date are of its day too."""
        if not self.source.file.seekable():
            return None
        for _, address, sentence in _sentences(replace(self.source, findings=Findings(), progress=None)):
            if _kind(address) in ("RMC", "ZDA") and _date(fields := self._parsed(sentence)):
                return _time(fields, None)
        return None

    def _parsed(self, sentence: str) -> Fields:
        try:
            message = self._parse(f"{sentence}\r\n".encode(), validate=0)
        except Exception:  # The library has several errors of its own, and lets those of float through.
            return {}
        if message is None:
            return {}
        fields = {name: value for name, value in vars(message).items() if not name.startswith("_")}
        return fields | {"talker": message.talker}

    def _rows(self, sentence: str, line: int, now: int | None) -> list[Fields]:
        fields = self._parsed(sentence)
        if not fields:
            raise UndecodableError("sentence that cannot be parsed")
        if _is_void(fields):
            self.findings.note("no fix, so its position is read as missing", [line])
            fields |= {name: None for name in _OF_A_FIX if name in fields}
        if "time" not in fields and now is not None:
            self.findings.note("sentence with no time, given that of the one before", [line])
        elif "time" in fields:
            now = _time(fields, now)
        return [{"time": None} | {name: _value(value) for name, value in fields.items()} | {"time": now}]


def _kind(address: str) -> str:
    """Without the talker, which a receiver changes with the satellites in view."""
    return address[2:] if len(address) == 5 and not address.startswith("P") else address


def _sentences(source: Source) -> Iterator[tuple[int, str, str]]:
    """The line, address and text of each whose checksum is right."""
    for line, text, _ in source.numbered_lines():
        matches = list(_SENTENCE.finditer(text))
        if not matches:
            source.findings.skip("line with no whole sentence", [line])
        for match in matches:
            if functools.reduce(operator.xor, match[1].encode()) == int(match[3], 16):
                yield line, match[2], match[0]
            else:
                source.findings.skip("wrong checksum", [line])


def _value(value: Any) -> Any:
    return None if value == "" else value


def _is_void(fields: Fields) -> bool:
    return fields.get("status") == "V" or fields.get("quality") == 0


def _date(fields: Fields) -> datetime.date | None:
    """Without a fix, a receiver gives the date that it was made with."""
    if _is_void(fields):
        return None
    if isinstance(date := fields.get("date"), datetime.date):
        return date
    try:
        return datetime.date(fields["year"], fields["month"], fields["day"])
    except (KeyError, TypeError, ValueError):
        return None


def _time(fields: Fields, near: int | None) -> int | None:
    """Nanoseconds since 1970: on the sentence's own date, or else on the day that puts it nearest to `near`."""
    time = fields.get("time")
    if not isinstance(time, datetime.time):
        return None
    of_day = (time.hour * 3600 + time.minute * 60 + time.second) * SECOND + time.microsecond * 1000
    if date := _date(fields):
        return (date - datetime.date(1970, 1, 1)).days * DAY + of_day
    return of_day if near is None else of_day + (near - of_day + DAY // 2) // DAY * DAY
