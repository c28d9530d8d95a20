"""Many runs of one filter: in step where that is faster, or else one by one. The bits are the same either way."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcuf_nb.compiler.cache import entry_point, register_bytes
from mcuf_nb.compiler.memory import allocate
from mcuf_nb.events import Array
from mcuf_nb.kernels.config import CROWD
from mcuf_nb.model import Model, programs
from mcuf_nb.runtime.engine import Engine, host_recipe, layout
from mcuf_nb.settings import Settings

# The gain was measured on the falling body. These two bounds are estimates of where it ends.
_FEWEST_SUBSTEPS = 8  # in the mean step, as gathering the points has a fixed cost
_FEWEST_RUNS = 5  # in a crowd, as a larger model fills the pipeline alone


def crowd_size(model: Model, settings: Settings) -> int:
    """How many runs can go in step."""
    runs = CROWD // (2 * len(model.states) + 1)
    gains = model.substep is not None and settings.unscented and not programs(model).motion.is_linear()
    return runs if gains and runs >= _FEWEST_RUNS else 1


def run_batch(engine: Engine, rows: Array, sizes: Array) -> Array:
    """The records of runs of these sizes, end to end. Each starts from the engine's state, which stays as it is."""
    rows, records = engine.buffers(rows)
    if sizes.sum() != len(rows):
        raise ValueError("the sizes do not add up to the rows")
    in_step = _can_go_in_step(engine, rows, sizes)
    width = crowd_size(engine.model, engine.settings) if in_step else 1
    filters, starts = allocate(engine.memory.dtype, width), sizes.cumsum() - sizes
    for first in range(0, len(sizes), width):
        filters.view(np.uint8).reshape(width, -1)[...] = engine.raw
        places = rows[starts[first] :].ctypes.data, records[starts[first] :].ctypes.data, int(sizes[first])
        if in_step:
            entry, dtype = _load(engine.model, engine.settings)
            crowd = allocate(dtype)
            crowd["points"] = np.nan  # spare lanes stay so, and never decay into slow subnormal numbers
            entry(filters.ctypes.data, crowd.ctypes.data, *places, min(width, len(sizes) - first))
        else:
            engine.entry(filters.ctypes.data, *places, 0)
    return records


def _can_go_in_step(engine: Engine, rows: Array, sizes: Array) -> bool:
    model = engine.model
    if min(len(sizes), crowd_size(model, engine.settings)) < 2 or np.ptp(sizes) or not len(rows):
        return False
    assert model.substep is not None
    runs = rows.reshape(len(sizes), -1)
    substeps = runs["dt"][0] / model.substep
    is_usual = substeps.min() >= 0 and substeps.mean() >= _FEWEST_SUBSTEPS and substeps.max() < model.max_substeps
    return bool(is_usual) and all((runs[name] == runs[name][0]).all() for name in ("dt", "u"))


@functools.lru_cache(maxsize=64)
def _load(model: Model, settings: Settings) -> tuple[Callable[..., int], np.dtype[Any]]:
    recipe = host_recipe(model, settings)
    # Four registers of points at a time keep the pipeline full.
    lanes = min(4 * register_bytes() // np.dtype(settings.precision).itemsize, CROWD)
    recipe = replace(recipe, constants={**recipe.constants, "CROWD_LANES": lanes}, entries=("run_crowd",))
    return entry_point(recipe, f"the filter for many runs at once in {settings.precision}"), layout("Crowd", recipe)
