"""ROS 2 bags in SQLite (.db3)."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from hil.logs.formats.base import Source
from hil.logs.formats.messages import Message
from hil.logs.formats.ros import Bag, Channel
from mcuf_nb.errors import InputError


class Ros2Sqlite(Bag):
    key, description = "ros2", "a ROS 2 bag"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(b"SQLite format 3\0")

    def messages(self) -> Iterator[Message]:
        for part in self.source.parts:
            with contextlib.closing(_connect(part)) as database:
                channels = _channels(database)
                try:
                    for topic, received, data in database.execute("SELECT topic_id, timestamp, data FROM messages"):
                        if topic in channels and isinstance(received, int):
                            yield channels[topic].message(received, data)
                except sqlite3.Error as error:
                    self.warn_cut(error)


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
