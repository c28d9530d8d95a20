"""PX4's ULog files, through pyulog."""

import contextlib
import io
import os
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from hil.logs.formats.arrays import Arrays, Loaded
from hil.logs.formats.base import Sample, Source
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra, suggest


class _LoopGuard(io.BufferedReader):
    """Stops pyulog, which can step back from the end of a damaged file to the same place for ever."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(io.FileIO(descriptor, closefd=False))
        self._size = os.fstat(descriptor).st_size
        self._returns: Counter[int] = Counter()

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence == os.SEEK_CUR and self.tell() == self._size:
            self._returns[offset] += 1
            if self._returns[offset] > 5:
                raise EOFError("no way past the damage")
        return super().seek(offset, whence)


class Ulog(Loaded):
    key, description, topic_word = "ulog", "a PX4 ULog file", "topic"
    times = ("timestamp",)

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(b"ULog\x01")

    def time_unit(self, name: str) -> str | None:
        return "us" if "timestamp" in name.rpartition(".")[2] else None

    def arrays(self) -> Arrays:
        topic = self.source.format.topic
        topics = self._load(topic)
        if not topic:
            raise InputError(f"a ULog file holds many topics: set topic. {suggest('', topics)}")
        name = topic.removesuffix(":0")
        if name not in topics:
            raise InputError(f"there are no rows of topic {topic!r}. {suggest(topic, self._load(None))}")
        if len(topics) > 1 and ":" not in topic:
            self.findings.warn(
                f'topic {topic!r} has {len(topics)} instances, and the first is used. Choose as in "{topic}:0".'
            )
        return topics[name]

    def samples(self) -> list[Sample]:
        format = self.source.format
        topics = {format.topic: self.arrays()} if format.topic else self._load(None)
        return [self.sample(name, arrays, replace(format, topic=name)) for name, arrays in topics.items()]

    def _load(self, topic: str | None) -> dict[str, Arrays]:
        """The fields of each topic, or of all instances of one. Instances after the first are `name:1` and so on."""
        pyulog = import_extra("pyulog", "ulog")
        try:
            # pyulog prints its complaints, and closes the file that it is given.
            with contextlib.redirect_stdout(io.StringIO()), _LoopGuard(self.source.file.fileno()) as own:
                own.seek(0)
                log = pyulog.ULog(own, [topic.partition(":")[0]] if topic else None)
        except Exception as error:  # Damage surfaces as whatever the parser trips over.
            raise InputError(f"the ULog file is damaged ({error!r}). Download it from the vehicle again.") from None
        if log.file_corruption:
            self.findings.warn("parts of the ULog file are damaged, and their rows are missing.")
        if lost := sum(dropout.duration for dropout in log.dropouts):
            self.findings.warn(f"the logger reports that it dropped {lost} ms of data.")
        subscriptions = defaultdict(list)
        for data in log.data_list:
            subscriptions[f"{data.name}:{data.multi_id}" if data.multi_id else data.name].append(data.data)
        return {name: _joined(parts) for name, parts in subscriptions.items()}


def _joined(parts: list[Arrays]) -> Arrays:
    """The logger may subscribe to a topic more than once."""
    names = [name for name in parts[0] if "_padding" not in name]
    if len(parts) == 1:
        return {name: parts[0][name] for name in names}
    joined = {name: np.concatenate([part[name] for part in parts]) for name in names}
    order = np.argsort(joined.get("timestamp", joined[names[0]]), kind="stable")
    return {name: column[order] for name, column in joined.items()}
