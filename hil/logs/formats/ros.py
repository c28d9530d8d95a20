"""What ROS bags share, however they are stored: their messages' types, which rosbags decodes without ROS."""

import bz2
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO

from hil.logs.formats.messages import Fields, Message, Streamed, UndecodableError, flatten
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra

STAMP, RECEIVED = "header.stamp", "received"
_IDL_PART = "=" * 80 + "\nIDL: "


class Bag(Streamed):
    topic_word = "topic"
    times = (STAMP, RECEIVED)
    receipt = RECEIVED

    def time_unit(self, name: str) -> str | None:
        return "ns" if name == RECEIVED or name.endswith(STAMP) else None

    def plain_topic(self, topic: str) -> str:
        return topic.strip("/")

    def warn_cut(self) -> None:
        self.findings.warn("the bag is cut off or damaged; the messages before that place are used.")


@dataclass(frozen=True)
class Channel:
    """A topic, and how its messages are written. `definition` is empty if the bag has none."""

    topic: str
    type: str
    encoding: str
    definition: str

    def message(self, received: int, data: bytes) -> Message:
        return Message(self.topic, None, lambda: [row | {RECEIVED: received} for row in self._rows(data)])

    def _rows(self, data: bytes) -> list[Fields]:
        decode = self._decoder
        try:
            record = _plain(decode(data))
        except Exception:  # Damage surfaces as whatever the generated parser trips over.
            raise UndecodableError("message that does not fit its type") from None
        # A message that only wraps a list of stamped ones, as /tf does, gives a row for each.
        members = list(record.values()) if isinstance(record, dict) else []
        wrapped = members[0] if len(members) == 1 and isinstance(members[0], list) else []
        rows = wrapped if wrapped and all(isinstance(each, dict) and "header" in each for each in wrapped) else [record]
        return [_without_unset_stamp(flatten(row)) for row in rows]

    @cached_property
    def _decoder(self) -> Any:
        if self.encoding == "json":
            return json.loads
        if self.encoding not in ("ros1", "cdr"):
            raise InputError(
                f"topic {self.topic!r} is encoded as {self.encoding}, and only ros1, cdr and json are read."
            )
        typesys = import_extra("rosbags.typesys", "ros")
        package, _, name = self.type.rpartition("/")
        full_name = self.type if "/" in package else f"{package}/msg/{name}"
        # Bags carry their definitions from the release after Humble on.
        store = typesys.get_typestore(typesys.Stores.EMPTY if self.definition else typesys.Stores.ROS2_HUMBLE)
        try:
            if self.definition.startswith(_IDL_PART):
                for part in self.definition.split(_IDL_PART)[1:]:
                    store.register(typesys.get_types_from_idl(part.partition("\n")[2]))
            elif self.definition:
                store.register(typesys.get_types_from_msg(self.definition, full_name))
            store.get_msgdef(full_name)
        except Exception:
            raise InputError(
                f"topic {self.topic!r} has the type {self.type}, of which the bag holds no usable definition. "
                "Convert it with ros2 bag convert to MCAP, where the type is installed."
            ) from None
        deserialize = store.deserialize_ros1 if self.encoding == "ros1" else store.deserialize_cdr
        return lambda data: deserialize(data, full_name)


def read_at_most(file: BinaryIO, length: int) -> bytes:
    """The next `length` bytes, or those that there are. A damaged length must not be taken for memory to set aside."""
    return file.read(length if length < 1 << 28 else -1)[:length]


def unpack(packed: bytes, compression: str) -> bytes:
    """A chunk's content: of one that is cut off, as much as is whole."""
    if compression == "bz2":
        return bz2.BZ2Decompressor().decompress(packed)
    if compression == "lz4":
        return bytes(import_extra("lz4.frame", "ros").LZ4FrameDecompressor().decompress(packed))
    if compression == "zstd":
        return bytes(import_extra("zstandard", "ros").ZstdDecompressor().decompressobj().decompress(packed))
    if compression:
        raise ValueError(f"unknown compression {compression!r}")
    return packed


def _plain(value: Any) -> Any:
    """A decoded message as dictionaries, with each time in nanoseconds, and without its type's constants."""
    if isinstance(value, list):
        return list(map(_plain, value))
    kind = getattr(value, "__msgtype__", None)
    if kind is None:
        return value
    if kind in ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration"):
        return value.sec * 10**9 + value.nanosec
    constants = vars(type(value))
    return {name: _plain(member) for name, member in vars(value).items() if name not in constants}


def _without_unset_stamp(fields: Fields) -> Fields:
    """Publishers that do not fill in the stamp leave it zero."""
    if fields.get(STAMP) == 0:
        del fields[STAMP]
    return fields
