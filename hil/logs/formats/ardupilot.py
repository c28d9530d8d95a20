"""ArduPilot's DataFlash logs: binary through pymavlink, and the text that ground stations make of them."""

import array
import contextlib
import io
import mmap
import re
import struct
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

from hil.logs.formats.base import Source
from hil.logs.formats.messages import Fields, Message, Streamed, UndecodableError, flatten
from mcuf_nb.internal import import_extra

_SYNC = b"\xa3\x95"
_FMT = 0x80
_TEXT_DEFINITION = re.compile(r"FMT, ?\d+, ?\d+, ?\w+, ?\w*,")
_TIME_UNITS = {"TimeUS": "us", "SampleUS": "us", "TimeMS": "ms", "GMS": "ms"}


class _ArduPilot(Streamed):
    topic_word = "message"
    times = ("TimeUS", "TimeMS")

    def own_time(self, names: Sequence[str]) -> str | None:
        # In the GPS message of old logs, TimeMS is the time of the week and T the time since power-on.
        return "T" if {"Week", "TimeMS", "T"} <= set(names) else super().own_time(names)

    def time_unit(self, name: str) -> str | None:
        return "ms" if name == "T" else _TIME_UNITS.get(name)

    def plain_topic(self, topic: str) -> str:
        return re.sub(r"\[(.*)\]$", r":\1", topic.upper())

    def splits_by(self, instance_field: str | None) -> bool:
        """Whether instances are topics of their own. They are not if `where` or the id tells them apart."""
        return instance_field is not None and instance_field.casefold() not in self._chosen_by

    @cached_property
    def _chosen_by(self) -> set[str]:
        request = self.source.request
        return {str(column).casefold() for column in (*(request.format.where or {}), request.id)}


class ArduPilotBinary(_ArduPilot):
    key, description = "ardupilot", "an ArduPilot binary log"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(_SYNC + bytes([_FMT]))

    def messages(self) -> Iterator[Message]:
        """pymavlink's own reader indexes the whole file first, so only its decoding is used."""
        self._library = import_extra("pymavlink.DFReader", "ardupilot")
        formats = {_FMT: self._library.DFFormat(_FMT, "FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns")}
        with mmap.mmap(self.source.file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            for format, body in self._frames(data, formats):
                if format.name in ("FMT", "FMTU"):
                    self._define(format, body, formats)
                yield Message(self._topic(format, body), None, partial(self._decode, format, body))

    def _frames(self, data: mmap.mmap, formats: dict[int, Any]) -> Iterator[tuple[Any, bytes]]:
        start = lost = count = 0
        while start + 3 <= len(data):
            format = formats.get(data[start + 2]) if data[start : start + 2] == _SYNC else None
            if format is None:
                following = data.find(_SYNC, start + 1)
                if following < 0:
                    break  # Flash is written in pages, so a log may end in padding.
                lost, start = lost + following - start, following
                continue
            if start + format.len > len(data):
                self.findings.warn("the log is cut off; the messages before the cut are used.")
                break
            yield format, data[start + 3 : start + format.len]
            start, count = start + format.len, count + 1
            if self.source.progress and count % 4096 == 0:
                self.source.progress(start / len(data))
        if lost:
            self.findings.warn(f"{lost:,} bytes of the log are damaged, and their messages are missing.")

    def _define(self, format: Any, body: bytes, formats: dict[int, Any]) -> None:
        """A damaged definition is passed over, and the messages that needed it count as damage."""
        # pymavlink prints its complaints, and raises a bare Exception.
        with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
            (fields,) = self._decode(format, body)
            if format.name == "FMTU":
                formats[fields["FmtType"]].set_unit_ids(fields["UnitIds"], {})
            elif fields["Type"] != _FMT:
                parts = (fields[name] for name in ("Type", "Name", "Length", "Format", "Columns"))
                defined = self._library.DFFormat(*parts, oldfmt=formats.get(fields["Type"]))
                if defined.len == 3 + struct.calcsize(defined.msg_struct):
                    formats[defined.type] = defined
                    if _has_instances(defined.format, defined.columns):
                        defined.set_instance_field(1)

    def _decode(self, format: Any, body: bytes) -> list[Fields]:
        elements = list(struct.unpack(format.msg_struct, body))
        for index in format.a_indexes:
            elements[index] = array.array("h", elements[index])
        message = self._library.DFMessage(format, elements, True, None)
        return [flatten({name: getattr(message, name) for name in format.columns[: len(elements)]})]

    def _topic(self, format: Any, body: bytes) -> str:
        if not self.splits_by(format.instance_field):
            return str(format.name)
        instance = body[format.instance_ofs : format.instance_ofs + format.instance_len]
        if format.instance_len > 2:  # a name, as in NVF
            return f"{format.name}:{instance.partition(bytes(1))[0].decode(errors='replace')}"
        return f"{format.name}:{int.from_bytes(instance, 'little')}"


class ArduPilotText(_ArduPilot):
    key, description = "ardupilot-text", "an ArduPilot text log"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return not source.asks_for_cells and any(map(_TEXT_DEFINITION.match, source.head[:20]))

    def messages(self) -> Iterator[Message]:
        names: dict[str, list[str]] = {}
        by_number: dict[str, str] = {}
        instances: dict[str, int] = {}
        for line, text, ended in self.source.numbered_lines():
            kind, *cells = (cell.strip() for cell in text.split(","))
            if not ended:
                self.findings.skip("last line cut off", [line])
            elif kind == "FMT" and len(cells) > 4:
                by_number[cells[0]], names[cells[2]] = cells[2], cells[4:]
                if _has_instances(cells[3], cells[4:]) and self.splits_by(cells[5]):
                    instances[cells[2]] = 1
            elif kind not in names:
                self.findings.skip("line of no defined message", [line])
            else:
                if kind == "FMTU" and len(cells) > 2 and cells[1] in by_number:
                    place, own = cells[2].find("#"), names[by_number[cells[1]]]
                    if 0 <= place < len(own) and self.splits_by(own[place]):
                        instances[by_number[cells[1]]] = place
                has_instance = instances.get(kind, len(cells)) < len(cells)
                topic = f"{kind}:{cells[instances[kind]]}" if has_instance else kind
                yield Message(topic, line, partial(_named, names[kind], cells))


def _has_instances(types: str, names: list[str]) -> bool:
    """FMTU marks the field of the instance. A log without FMTU still has the usual name in the usual place."""
    return types[1:2] == "B" and names[1:2] in (["I"], ["Instance"])


def _named(names: list[str], cells: list[str]) -> list[Fields]:
    if len(cells) != len(names):
        raise UndecodableError("message with more or fewer fields than its definition")
    return [dict(zip(names, cells, strict=True))]
