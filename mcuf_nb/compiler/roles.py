"""What a model's traces show of its states and outputs, for the health and for `guarded`."""

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.model import Model, output_space, programs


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
