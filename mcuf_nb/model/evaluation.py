"""A model's functions on rows of numbers, by NumPy, at the model's parameters."""

import functools
from typing import Any

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.model.definition import Model, programs, sensor_index, state_space
from mcuf_nb.model.space import Space
from mcuf_nb.model.traces import Programs
from mcuf_nb.tracing.composition import Composition
from mcuf_nb.tracing.graph import Program


def evaluate(model: Model, program: Program, count: int, **arguments: Any) -> Array:
    """The outputs, with the shape (count, outputs). Each argument is `count` rows, or one for all."""
    columns = {name: np.asarray(rows, float).T for name, rows in arguments.items()}
    result = np.empty((count, len(program.outputs)))
    for place, values in enumerate(program.evaluate({**columns, "p": [*model.parameters.values()]})):
        result[:, place] = values
    return result


@functools.lru_cache(maxsize=16)
def _whole_noise(traced: Programs, space: Space, inputs: int) -> Program:
    made = Composition()
    return made.program(traced.add_process_noise(made, space, inputs))


def whole_process_noise(model: Model) -> Program:
    """Q with the inputs' noise, row after row."""
    return _whole_noise(programs(model), state_space(model), len(model.inputs))


def process_noise(model: Model, dt: Array, x: Any = None, u: Any = None, t: Any = 0.0) -> Array:
    """Q with the inputs' noise for each of `dt`, with the shape (len(dt), E, E). By default at x0, with no inputs."""
    x, u = model.x0 if x is None else x, np.zeros(len(model.inputs)) if u is None else u
    rows = evaluate(model, whole_process_noise(model), len(dt), dt=dt[:, None], x=x, u=u, t=np.asarray(t)[..., None])
    size = len(model.error_states)
    return rows.reshape(len(dt), size, size)


def sensor_noise(model: Model, name: str, aux: Array) -> Array:
    """A sensor's R, without `R_scale`: one matrix, or one for each row of `aux` if it depends on them."""
    sensor, program = model.sensors[name], programs(model).sensor_noise[sensor_index(model, name)]
    if program is None or not (sensor.computes_R and program.takes("aux")):
        return sensor.R
    return evaluate(model, program, len(aux), aux=aux).reshape(len(aux), *sensor.R.shape)


def derive(model: Model, x: Array) -> Array:
    """The derived outputs of rows of states, with the shape (len(x), len(model.derived))."""
    return evaluate(model, programs(model).derived, len(x), x=x)
