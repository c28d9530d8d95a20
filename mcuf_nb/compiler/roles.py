"""What a model's traces show of its states and outputs, for the health and for `guarded`."""

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.model import Model, output_space, programs, state_space
from mcuf_nb.tracing.composition import Composition


def groups_read(model: Model) -> Array:
    """For each row of each R, a 1 for each group of states that it reads. A group's states have the same readers."""
    rows = []
    for sensor, program in zip(
        (*model.sensors.values(), *model.constraints.values()), programs(model).sensing, strict=True
    ):
        reads = program.reads()
        for places in map(output_space(sensor).places_of, range(len(sensor.R))):
            rows.append([any(state in reads[place] for place in places) for state in range(len(model.states))])
    table = np.array(rows, int)
    return np.unique(table[:, table.any(axis=0)] if table.any() else table, axis=1)


def biases(model: Model) -> Array:
    """A 1 for each row of P that is a bias or a scale: where inputs drive the motion, a state that f hands back."""
    motion = programs(model).motion
    places = state_space(model).row_places
    return np.array([bool(model.inputs) and motion.nodes[motion.outputs[i]] == ("arg", "x", i) for i in places], int)


def can_widen(model: Model) -> Array:
    """A 1 for each row of P whose state may be any distance from x0. A bias is not, and nor is a direction."""
    space = state_space(model)
    flags = 1 - biases(model)
    flags[[*space.angle_rows, *(row for _, rows in space.turns for row in rows)]] = 0
    return flags


def first_like(model: Model) -> Array:
    """For each row of each R, the first that has the same h. One that reads its own sample or aux has no like."""
    made = Composition()
    keys: list[object] = []
    for sensor, program in zip(
        (*model.sensors.values(), *model.constraints.values()), programs(model).sensing, strict=True
    ):
        for place in output_space(sensor).row_places:
            own = program.select([place])
            keys.append(object() if own.takes("aux") or own.takes("y") else made.call(own)[0].position)
    return np.array([keys.index(key) for key in keys])


def every_start(model: Model) -> int:
    """Bit 0 is set if the model has a start, and bit k + 1 if sensor k has."""
    traced = programs(model)
    return sum(1 << bit for bit, start in enumerate((traced.start, *traced.sensor_starts)) if start is not None)
