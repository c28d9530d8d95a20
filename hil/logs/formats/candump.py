"""CAN frames as candump logs them, decoded with a DBC file through cantools."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from hil.logs.formats.base import Sample, Source
from hil.logs.formats.messages import Fields, Message, Streamed, UndecodableError
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra

# With -l or -L: (time) can0 123#1122, or 123##F1122 for CAN FD. On the screen: (time) can0 123 [2] 11 22.
_FRAME = re.compile(
    r"\s*(?:\((?P<time>[-\d.: ]+)\)\s+)?(?P<interface>[\w-]+)\s+(?:[RT]X\s+\S\s+\S\s+)?(?P<id>[0-9A-F]{3}|[0-9A-F]{8})"
    r"(?:#(?:#[0-9A-F])?(?P<packed>(?:[0-9A-F]{2})*+)|\s+\[\d+\](?P<spaced>(?: +[0-9A-F]{2}\b)*+))",
    re.IGNORECASE,
)


class Candump(Streamed):
    key, description, topic_word = "candump", "a candump log", "message"
    times = ("time",)
    mixed_by = "interface"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return 2 * sum(_FRAME.match(text) is not None for text in source.typical) > len(source.typical)

    def time_unit(self, name: str) -> str | None:
        return "s" if name == "time" else None

    def messages(self) -> Iterator[Message]:
        self._check_times()
        definitions = {(each.frame_id, each.is_extended_frame): each for each in self._database().messages}
        known = False
        for line, text, _ in self.source.numbered_lines():
            frame = _FRAME.match(text)
            if frame is None:
                self.findings.skip("line that is no frame", [line])
            elif definition := definitions.get((int(frame["id"], 16), len(frame["id"]) == 8)):
                known = True
                yield Message(definition.name, line, partial(_decode, definition, frame))
            else:
                self.findings.skip("frame that the DBC file does not define", [line])
        if not known:
            raise InputError(f"{self._dbc()} defines none of its frames. Check the key dbc.")

    def samples(self) -> list[Sample]:
        return [replace(each, format=replace(each.format, dbc=self._dbc())) for each in super().samples()]

    def _check_times(self) -> None:
        frames = filter(None, map(_FRAME.match, self.source.typical))
        times = [frame["time"].zfill(30) for frame in frames if frame["time"]]
        if 4 * sum(later < earlier for earlier, later in pairwise(times)) > len(times):
            raise InputError("its times are those between frames, as candump -td gives. Record it with candump -l.")

    def _dbc(self) -> Path:
        return self.source.format.dbc or self.source.parts[0].with_suffix(".dbc")

    def _database(self) -> Any:
        path = self._dbc()
        if not path.exists() and self.source.format.dbc is None:
            raise InputError('this is a candump log, which needs the DBC file of its bus. Set dbc = "FILE.dbc".')
        cantools = import_extra("cantools", "can")
        try:
            return cantools.database.load_file(path, database_format="dbc", strict=False)
        except OSError as error:
            raise InputError(f"dbc: {path} cannot be read ({error.strerror}).") from None
        except Exception as error:
            raise InputError(f"dbc: {path} is no valid DBC file ({str(error)[:200]}).") from None


def _decode(definition: Any, frame: re.Match[str]) -> list[Fields]:
    data = bytes.fromhex(frame["packed"] or frame["spaced"] or "")
    if len(data) < definition.length:
        raise UndecodableError("frame shorter than the DBC file says, or a remote request")
    try:
        signals = definition.decode(data[: definition.length], decode_choices=False)
    except Exception:  # such as a multiplexer's value that the file does not define
        raise UndecodableError("frame that does not fit the DBC file") from None
    own = {"time": frame["time"]} if frame["time"] else {}
    return [own | signals | own | {"interface": frame["interface"]}]
