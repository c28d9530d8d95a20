"""ROS 1 bags, version 2.0. The records are read in turn, since a bag that was not closed has no index."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

from hil.logs.formats.base import Source
from hil.logs.formats.messages import Message
from hil.logs.formats.ros import Bag, Channel, read_at_most, unpack
from mcuf_nb import InputError

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"

Header = dict[bytes, bytes]


class Ros1Bag(Bag):
    key, description = "ros1", "a ROS 1 bag"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(_MAGIC)

    def messages(self) -> Iterator[Message]:
        channels: dict[bytes, Channel] = {}
        self.source.file.seek(len(_MAGIC))
        try:
            for header, data in self._records(self.source.file):
                if header[b"op"] == _MESSAGE:
                    seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                    yield channels[header[b"conn"]].message(seconds * 10**9 + nanoseconds, data)
                elif header[b"op"] == _CONNECTION and header[b"conn"] not in channels:
                    about = _fields(data)
                    type, definition = about[b"type"].decode(), about[b"message_definition"].decode(errors="replace")
                    channels[header[b"conn"]] = Channel(header[b"topic"].decode(), type, "ros1", definition)
                elif header[b"op"] == _BAG_HEADER and header.get(b"encryptor"):
                    raise InputError("the bag is encrypted. Decrypt it with rosbag decrypt.")
        except InputError:
            raise
        except (EOFError, KeyError, ValueError, OSError, RuntimeError, struct.error):
            self.warn_cut()

    def _records(self, file: BinaryIO) -> Iterator[tuple[Header, bytes]]:
        """Each record, with those of a chunk in its place."""
        while size := file.read(4):
            header = _fields(_read(file, _length(size)))
            length = _length(file.read(4))
            if header[b"op"] != _CHUNK:
                yield header, _read(file, length)
                continue
            self.source.show_progress(self.source.file)
            if header[b"compression"] != b"none":
                # A chunk that was still being written has the length 0, and runs to the end of the file.
                packed = read_at_most(file, length) if length else file.read()
                yield from self._records(io.BytesIO(unpack(packed, header[b"compression"].decode())))
                if len(packed) != length:
                    raise EOFError


def _length(data: bytes) -> int:
    if len(data) < 4:
        raise EOFError
    return int.from_bytes(data, "little")


def _read(file: BinaryIO, length: int) -> bytes:
    data = read_at_most(file, length)
    if len(data) < length:
        raise EOFError
    return data


def _fields(data: bytes) -> Header:
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + _length(data[start : start + 4])
        name, value = data[start + 4 : end].split(b"=", 1)
        fields[name], start = value, end
    return fields
