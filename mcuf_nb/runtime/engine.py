"""One compiled filter and its memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcuf_nb.compiler import plan
from mcuf_nb.compiler.memory import allocate
from mcuf_nb.events import Array, Events, Steps
from mcuf_nb.model import Model
from mcuf_nb.runtime.modules import filter_module
from mcuf_nb.runtime.records import event_dtype, host_record_dtype, pack, unpack
from mcuf_nb.settings import Settings


def write_fields(struct: Array, values: Mapping[str, Any]) -> None:
    """Nested values into a struct. A matrix may be narrower than its padded field."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            write_fields(struct[name], value)
        else:
            struct[name][tuple(slice(size) for size in np.shape(value)) or ...] = value


class Engine:
    """`raw` is the bytes of `block`, and the filter's whole state: copy them to save and restore it.

    The block holds the kernels' `memory`, the seconds since the start, and an event and a record for single steps.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        first = plan.start(model, settings)
        self.module = filter_module(model, settings)
        self.entry = self.module.entry.call
        self.event_dtype = event_dtype(model, settings.precision)
        self.record_dtype = host_record_dtype(model, settings.precision)
        parts = [("memory", self.module.layout("Memory", settings.capacity)), ("elapsed", float)]
        self.block = allocate(np.dtype([*parts, ("event", self.event_dtype), ("record", self.record_dtype)]))
        self.raw: Array = self.block.reshape(1).view(np.uint8)
        self.memory: Array = self.block["memory"]
        self.x: Array = self.memory["estimate"]["x"]
        self.P: Array = self.memory["estimate"]["P"][:, : len(model.error_states)]
        self.address: int = self.block.ctypes.data
        write_fields(self.memory, first)
        self.retune(model, settings)

    def retune(self, model: Model, settings: Settings) -> None:
        """Take the numbers of a variant of the model, and of settings that compile alike. The estimate stays."""
        if filter_module(model, settings) is not self.module:
            raise ValueError("these settings need other code")
        values = plan.tuning(model, settings) | plan.tables(model) | plan.choices(model, settings)
        write_fields(self.memory["settings"], values)
        self.model, self.settings = model, settings

    def run(self, events: Events) -> Steps:
        return unpack(self.run_packed(pack(events, self.model, self.settings.precision)))

    def run_packed(self, rows: Array, timed: bool = False) -> Array:
        """Records for rows of `event_dtype`. With `timed`, their ticks are nanoseconds, taken inside the loop."""
        rows, records = self.buffers(rows)
        self.entry(self.address, rows.ctypes.data, records.ctypes.data, len(rows), int(timed))
        return records

    def buffers(self, rows: Array) -> tuple[Array, Array]:
        """The rows, made safe for compiled code, which checks nothing; and room for their records."""
        if rows.dtype != self.event_dtype or rows["sensor"].max(initial=0) >= len(self.model.sensors):
            raise ValueError("these events were not packed for this model")
        return np.ascontiguousarray(rows), np.empty(len(rows), self.record_dtype)
