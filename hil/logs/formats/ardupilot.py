"""ArduPilot's DataFlash logs: binary through pymavlink, and the text that ground stations make of them."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from hil.logs.columns import fold
from hil.logs.formats.base import Source
from hil.logs.formats.messages import Fields, Message, Streamed, UndecodableError, flatten
from mcuf_nb.errors import import_extra

_SYNC = b"\xa3\x95"
_DEFINING = ("FMT", "FMTU")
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
        request = self.source.request
        chosen = {fold(str(column)) for column in (*(request.format.where or {}), request.id)}
        return instance_field is not None and fold(instance_field) not in chosen


class ArduPilotBinary(_ArduPilot):
    key, description = "ardupilot", "an ArduPilot binary log"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(_SYNC + b"\x80")

    def messages(self) -> Iterator[Message]:
        with contextlib.closing(_open_unindexed(str(self.source.parts[0]))) as log:
            data, start, lost, count = log.data_map, 0, 0, 0
            while start + 3 <= log.data_len:
                format = log.formats.get(data[start + 2]) if data[start : start + 2] == _SYNC else None
                if format is None or format.len < 3:
                    following = data.find(_SYNC, start + 1)
                    if following < 0:
                        break  # Flash is written in pages, so a log may end in padding.
                    lost, start = lost + following - start, following
                    continue
                if start + format.len > log.data_len:
                    self.findings.warn("the log is cut off; the messages before the cut are used.")
                    break
                if format.name in _DEFINING:
                    with contextlib.suppress(UndecodableError):
                        _decode(log, start)
                yield Message(self._topic(format, data, start), None, partial(_decode, log, start))
                start, count = start + format.len, count + 1
                if self.source.progress and count % 4096 == 0:
                    self.source.progress(start / log.data_len)
            if lost:
                self.findings.warn(f"{lost:,} bytes of the log are damaged, and their messages are missing.")

    def _topic(self, format: Any, data: Any, start: int) -> str:
        if format.instance_field is None or not self.splits_by(format.instance_field):
            return str(format.name)
        start += 3 + format.instance_ofs
        instance = data[start : start + format.instance_len]
        if format.instance_len > 2:  # a name, as in NVF
            return f"{format.name}:{instance.partition(bytes(1))[0].decode(errors='replace')}"
        return f"{format.name}:{int.from_bytes(instance, 'little')}"


def _open_unindexed(path: str) -> Any:
    """pymavlink's reader, without the index and the clock, which cost two passes and memory for each message."""
    reader = import_extra("pymavlink.DFReader", "ardupilot").DFReader_binary
    steps = dict.fromkeys(("init_arrays", "init_arrays_fast", "init_clock"), lambda *_, **__: None)
    return type("Unindexed", (reader,), steps)(path)


def _decode(log: Any, start: int) -> list[Fields]:
    format, log.offset = log.formats[log.data_map[start + 2]], start
    try:
        # pymavlink prints its complaints, and goes on to the next message that it can read.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            message = log.recv_msg()
        if log.offset == start + format.len:
            return [flatten({name: getattr(message, name) for name in format.columns})]
    except Exception:  # Damage surfaces as whatever the parser trips over.
        pass
    raise UndecodableError("damaged message")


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


def _named(names: list[str], cells: list[str]) -> list[Fields]:
    if len(cells) != len(names):
        raise UndecodableError("message with more or fewer fields than its definition")
    return [dict(zip(names, cells, strict=True))]
