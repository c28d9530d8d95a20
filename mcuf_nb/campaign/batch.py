"""Many runs of one filter: in step where that is faster, or else one by one. The bits are the same either way."""

import numpy as np

from mcuf_nb.compiler.memory import allocate
from mcuf_nb.compiler.recipes import holds_inputs, uses_sigma_points
from mcuf_nb.events import Array
from mcuf_nb.kernels.config import BATCH
from mcuf_nb.model import Model, programs
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.modules import batch_module
from mcuf_nb.settings import Settings

# The gain was measured on the falling body. These two bounds are estimates of where it ends.
_FEWEST_SUBSTEPS = 8  # in the mean step, as gathering the points has a fixed cost
_FEWEST_RUNS = 5  # in a batch, as a larger model fills the pipeline alone


def batch_size(model: Model, settings: Settings) -> int:
    """How many runs can go in step. Their predict must do no more than move the estimates."""
    traced, runs = programs(model), BATCH // (2 * len(model.error_states) + 1)
    gains = model.substep is not None and uses_sigma_points(model, settings) and not traced.motion.is_linear()
    extras = settings.max_delay, model.constraints, traced.start, holds_inputs(model)
    return runs if gains and not any(extras) and runs >= _FEWEST_RUNS else 1


def run_batch(engine: Engine, rows: Array, sizes: Array) -> Array:
    """The records of runs of these sizes, end to end. Each starts from the engine's state, which stays as it is."""
    rows, records = engine.buffers(rows)
    if sizes.sum() != len(rows):
        raise ValueError("the sizes do not add up to the rows")
    in_step = _can_go_in_step(engine, rows, sizes)
    width = batch_size(engine.model, engine.settings) if in_step else 1
    filters, starts = allocate(engine.memory.dtype, width), sizes.cumsum() - sizes
    # Between two calls a thread holds the interpreter, and the others wait. So all that can be is made ready here.
    memory, first_state = filters.view(np.uint8).data, engine.raw[: filters.itemsize].tobytes() * width
    places = [(array.ctypes.data + starts * array.itemsize).tolist() for array in (rows, records)]
    calls, address = list(zip(*places, sizes.tolist(), strict=True)), filters.ctypes.data
    if not in_step:
        for call in calls:
            memory[:] = first_state
            engine.entry(address, *call, 0)
        return records
    module = batch_module(engine.model, engine.settings)
    batch = allocate(module.layout("Batch"))
    for first in range(0, len(sizes), width):
        memory[:] = first_state
        batch["points"] = np.nan  # spare lanes stay so, and never decay into slow subnormal numbers
        module.entry.call(address, batch.ctypes.data, *calls[first], min(width, len(sizes) - first))
    return records


def _can_go_in_step(engine: Engine, rows: Array, sizes: Array) -> bool:
    model = engine.model
    if min(len(sizes), batch_size(engine.model, engine.settings)) < 2 or np.ptp(sizes) or not len(rows):
        return False
    assert model.substep is not None
    runs = rows.reshape(len(sizes), -1)
    substeps = runs["dt"][0] / model.substep
    is_usual = substeps.min() >= 0 and substeps.mean() >= _FEWEST_SUBSTEPS and substeps.max() < model.max_substeps
    return bool(is_usual) and all((runs[name] == runs[name][0]).all() for name in ("dt", "u"))
