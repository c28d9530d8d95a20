"""MCAP files, as ROS 2 records them. The records are read in turn, since a file that was not closed has no index."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from hil.logs.formats.base import Source
from hil.logs.formats.messages import Message
from hil.logs.formats.ros import Bag, Channel, read_at_most, unpack
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra

_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15


class Mcap(Bag):
    key, description = "mcap", "an MCAP file"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(_MAGIC)

    def messages(self) -> Iterator[Message]:
        self._library = import_extra("mcap.records", "ros")
        self._stream = import_extra("mcap.data_stream", "ros").ReadDataStream
        for file in self.source.files():
            try:
                yield from self._messages(file)
            except InputError:
                raise
            except Exception:  # The library and the decompressors each have their own for damage.
                self.warn_cut()

    def _messages(self, file: io.BufferedReader) -> Iterator[Message]:
        schemas: dict[int, Any] = {}
        channels: dict[int, Channel] = {}
        file.seek(len(_MAGIC))
        for count, (kind, data) in enumerate(self._records(file)):
            if count % 1024 == 0:
                self.source.show_progress(file)
            stream = self._stream(io.BytesIO(data))
            if kind == _MESSAGE:
                message = self._library.Message.read(stream, len(data))
                yield channels[message.channel_id].message(message.log_time, message.data)
            elif kind == _SCHEMA:
                schema = self._library.Schema.read(stream)
                schemas[schema.id] = schema
            elif kind == _CHANNEL:
                channel = self._library.Channel.read(stream)
                schema = schemas.get(channel.schema_id)
                about = (schema.name, schema.data.decode(errors="replace")) if schema else ("", "")
                channels.setdefault(channel.id, Channel(channel.topic, about[0], channel.message_encoding, about[1]))
            elif kind == _DATA_END:
                return
        raise EOFError

    def _records(self, file: BinaryIO) -> Iterator[tuple[int, bytes]]:
        """Each record's kind and content, with those of a chunk in its place."""
        while start := file.read(9):
            kind, length = struct.unpack("<BQ", start.ljust(9, b"\xff"))
            data = read_at_most(file, length)
            if kind == _CHUNK and data:
                chunk = self._library.Chunk.read(self._stream(io.BytesIO(data)))
                content = unpack(chunk.data, chunk.compression)
                if len(data) == length and chunk.uncompressed_crc not in (0, zlib.crc32(content)):
                    raise ValueError("a chunk's checksum is wrong")
                yield from self._records(io.BytesIO(content))
            if len(data) < length:
                raise EOFError
            if kind != _CHUNK:
                yield kind, data
