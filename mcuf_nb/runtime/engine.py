"""One compiled filter and its memory."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mcuf_nb.compiler import plan
from mcuf_nb.compiler.cache import entry_point
from mcuf_nb.compiler.memory import allocate, struct_dtype
from mcuf_nb.compiler.source import kernels_with
from mcuf_nb.compiler.specialise import Recipe
from mcuf_nb.events import Array, Events, Steps
from mcuf_nb.model import Model
from mcuf_nb.runtime.records import event_dtype, pack, record_dtype, unpack
from mcuf_nb.settings import Settings


def host_recipe(model: Model, settings: Settings) -> Recipe:
    n, register = len(model.states), 8 if settings.precision == "float32" else 4
    # Up to 12 points go through the model at once, which keeps the pipeline full; more would spill registers.
    lanes = _padded(2 * n + 1, register) if n <= 5 else 2 * register
    # A row of a matrix is cut in the widest pieces that pad it least. Pieces of 12 or 24 measure up to twice as slow
    # as powers of two, and short rows are quicker unrolled.
    piece = min((4 * register, 16, 8), key=lambda width: _padded(n, width))
    return plan.filter_recipe(model, settings, lanes, piece if n > 4 else 1)


def _padded(count: int, multiple: int) -> int:
    return count + -count % multiple


def layout(struct: str, recipe: Recipe) -> np.dtype[Any]:
    source = kernels_with("")
    return struct_dtype(source.structs[struct], source.values(recipe.constants), aligned=struct == "Core")


@functools.lru_cache(maxsize=64)
def load(model: Model, settings: Settings | None) -> tuple[Callable[..., int], np.dtype[Any]]:
    """The compiled filter, or with no settings the compiled simulator; and the layout of its `Core`."""
    recipe = plan.truth_recipe(model) if settings is None else host_recipe(model, settings)
    label = "the simulator for this model" if settings is None else f"the filter for this model in {settings.precision}"
    return entry_point(recipe, label), layout("Core", recipe)


class Engine:
    """`memory` is the kernels' `Core`, and the filter's whole state. To save and restore it, copy its bytes, `raw`."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        values = plan.start(model, settings) | plan.tables(model) | plan.choices(model, settings)
        self.entry, dtype = load(model, settings)
        self.memory = allocate(dtype)
        self.raw: Array = self.memory.reshape(1).view(np.uint8)
        self.x: Array = self.memory["x"]
        self.P: Array = self.memory["P"][:, : len(model.states)]
        self.P[...] = values.pop("P")
        for name, value in values.items():
            self.memory[name] = value
        self.address: int = self.memory.ctypes.data
        self.event_dtype = event_dtype(model, settings.precision)
        self.record_dtype = record_dtype(model, settings.precision)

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
