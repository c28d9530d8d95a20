"""ROS 2 bags in SQLite (.db3)."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hil.logs.formats.base import Source
from hil.logs.formats.messages import Message
from hil.logs.formats.ros import Bag, Channel
from mcuf_nb import InputError


class Ros2Sqlite(Bag):
    key, description = "ros2", "a ROS 2 bag"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(b"SQLite format 3\0")

    def messages(self) -> Iterator[Message]:
        for part in self.source.parts:
            with self._whole_pages(part) as path, contextlib.closing(_connect(path)) as database:
                channels = _channels(database)
                try:
                    for topic, received, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
                        if topic in channels and isinstance(received, int):
                            yield channels[topic].message(received, data)
                except sqlite3.Error:
                    self.warn_cut()

    @contextlib.contextmanager
    def _whole_pages(self, path: Path) -> Iterator[Path]:
        """The file, or a copy without a last page that is cut off: SQLite would read the rest of that as zeros."""
        with open(path, "rb") as file:
            page = int.from_bytes(file.read(18)[16:], "big")
        excess = path.stat().st_size % (page if page > 1 else 1 << 16)
        if not excess:
            yield path
            return
        self.warn_cut()
        with tempfile.TemporaryDirectory() as folder:
            copy = shutil.copyfile(path, Path(folder) / "bag.db3")
            os.truncate(copy, copy.stat().st_size - excess)
            yield copy


def _connect(path: Path) -> sqlite3.Connection:
    # After a crash the last messages are in a journal, which an immutable database would not look at.
    journal = Path(f"{path}-wal")
    mode = "mode=ro" if journal.is_file() and journal.stat().st_size else "immutable=1"
    return sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    try:
        database.execute("PRAGMA writable_schema = ON")  # so that a file shorter than its header says is opened
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        if not tables >= {"topics", "messages"}:
            raise InputError("this is an SQLite database, but no ROS 2 bag. Export the table as CSV.")
        definitions = {}
        if "message_definitions" in tables:
            definitions = dict(
                database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
        return {
            number: Channel(str(name), str(type), str(encoding), str(definitions.get(type, "")))
            for number, name, type, encoding in topics
        }
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(f"the bag is damaged ({error}). Copy it again.") from None
