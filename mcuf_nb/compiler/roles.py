"""What a model's traces show of its states and outputs, for the health and for `guarded`."""

from collections.abc import Iterator

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.model import Model, output_space, programs, state_space
from mcuf_nb.tracing.composition import Composition
from mcuf_nb.tracing.graph import Program

MOST_GROUPS = 15  # each has a bit in an int of 16 bits. Further ones share those bits


def _rows(model: Model) -> Iterator[tuple[Program, int]]:
    """For each row of each R: the h of its outputs, and its constraint's position, which is negative for a sensor."""
    sensors = [*model.sensors.values(), *model.constraints.values()]
    for index, (sensor, program) in enumerate(zip(sensors, programs(model).sensing, strict=True)):
        for row in range(len(sensor.R)):
            yield program.select(output_space(sensor).places_of(row)), index - len(model.sensors)


def groups_read(model: Model) -> Array:
    """For each row of each R, a bit for each group of states that it reads. A group's states have the same readers.

    Each constraint has a group of its own, in all its rows: one that holds must not stand in for the samples.
    """
    rows, n = list(_rows(model)), len(model.states)
    table = np.zeros((len(rows), n + len(model.constraints)), int)
    for flags, (program, constraint) in zip(table, rows, strict=True):
        flags[list(set().union(*program.reads())) if constraint < 0 else n + constraint] = 1
    groups = np.unique(table[:, table.any(axis=0)], axis=1)
    masks: Array = np.bitwise_or.reduce(groups << np.arange(groups.shape[1]) % MOST_GROUPS, axis=1, initial=0)
    return masks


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
    """For each row of each R, the first that has the same h.

    A constraint's has no like, and nor has a rotation's, or one that reads its own sample or aux values.
    """
    made = Composition()
    keys: list[object] = []
    for program, constraint in _rows(model):
        is_alone = constraint >= 0 or len(program.outputs) > 1 or program.takes("aux") or program.takes("y")
        keys.append(object() if is_alone else made.call(program)[0].position)
    return np.array([keys.index(key) for key in keys])


def every_start(model: Model) -> int:
    """Bit 0 is set if the model has a start, and bit k + 1 if sensor k has."""
    traced = programs(model)
    return sum(1 << bit for bit, start in enumerate((traced.start, *traced.sensor_starts)) if start is not None)
