"""The model hash of release 0.1.0, by which its firmware is known. Nothing here may change.

`released_traces.txt` has a line for each of that release's built-in models: its name, and its traces.
"""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from mcuf_nb.model import Model, programs
from mcuf_nb.models import builtin_model
from mcuf_nb.settings import Settings


def released_hash(model: Model, settings: Settings) -> int | None:
    """What the release gave for this filter. None if it had no such filter."""
    n = len(model.states)
    spread = settings.alpha * math.sqrt(n + (3 - n if settings.kappa is None else settings.kappa))
    cap = settings.max_iterations or (4 if settings.kind == "guarded" else 100)
    numbers: list[Any] = [model.x0, model.P0, model.substep or 0, model.max_substeps, len(model.inputs), spread]
    numbers += [settings.kernel_width, settings.epsilon, settings.huber, settings.beta - settings.alpha**2, cap]
    numbers.append([name in model.angles for name in model.states])
    for sensor in model.sensors.values():
        wide = sensor.R if sensor.outlier_R is None else sensor.outlier_R
        numbers += [sensor.R, wide, sensor.outlier_share, len(sensor.aux), [n in sensor.angles for n in sensor.outputs]]
    text = f"({settings.kind!r}, {_traces(model)}, {[np.asarray(each, float).tolist() for each in numbers]!r})"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def _traces(model: Model) -> str:
    traced = programs(model)
    for line in Path(__file__).with_name("released_traces.txt").read_text(encoding="ascii").splitlines():
        name, traces = line.split(" ", 1)
        if traced == programs(builtin_model(name)):
            return traces
    return repr([(each.nodes, each.outputs) for each in (traced.motion, traced.process_noise, *traced.sensing)])
