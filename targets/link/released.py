"""The model hash of release 0.1.0, by which its firmware is known. Nothing here may change.

`released_traces.txt` has a line for each of that release's built-in models: its name, and its traces.
"""

import hashlib
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mcuf_nb import Model, builtin_model
from mcuf_nb.internal import Program, Settings, programs

_SETTINGS = ("kind", "sigma", "epsilon", "huber", "alpha", "beta", "kappa", "max_iterations", "precision")


def released_hash(model: Model, settings: Settings) -> int | None:
    """What the release gave for this filter. None if it had no such filter."""
    if _has_newer_features(model, settings):
        return None
    n = len(model.states)
    spread = settings.alpha * math.sqrt(n + (3 - n if settings.kappa is None else settings.kappa))
    cap = settings.max_iterations or (4 if settings.kind == "guarded" else 100)
    numbers: list[Any] = [model.x0, model.P0, model.substep or 0, model.max_substeps, len(model.inputs), spread]
    numbers += [settings.sigma or 2.0, settings.epsilon, settings.huber, settings.beta - settings.alpha**2, cap]
    numbers.append([name in model.angles for name in model.states])
    for sensor in model.sensors.values():
        wide = sensor.R if sensor.outlier_R is None else sensor.outlier_R
        numbers += [sensor.R, wide, sensor.outlier_share, len(sensor.aux), [n in sensor.angles for n in sensor.outputs]]
    text = f"({settings.kind!r}, {_traces(model)}, {[np.asarray(each, float).tolist() for each in numbers]!r})"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])


def _has_newer_features(model: Model, settings: Settings) -> bool:
    """Those that the hash would not show. A function that takes a newer argument has a trace of its own."""
    traced = programs(model)
    newer = [field for field in fields(settings) if field.name not in _SETTINGS]
    return (
        any(getattr(settings, field.name) != field.default for field in newer)
        or any((model.rotations, model.bounds, model.constraints, model.starts_itself, traced.input_noise))
        or any(
            sensor.rotations or sensor.R_scale != 1 or not sensor.robust or (sensor.computes_R and R and R.takes("aux"))
            for sensor, R in zip(model.sensors.values(), traced.sensor_noise, strict=True)
        )
    )


def _traces(model: Model) -> str:
    """The built-in models have gained parameters since. With these as they come, each is the model that it was."""
    for name, traces in released_traces().items():
        if _functions(model) == _functions(builtin_model(name)) and _values(model) == _values(builtin_model(name)):
            return traces
    return repr([(each.nodes, each.outputs) for each in _functions(model)])


def released_traces() -> dict[str, str]:
    lines = Path(__file__).with_name("released_traces.txt").read_text(encoding="ascii").splitlines()
    return dict(line.split(" ", 1) for line in lines)


def _functions(model: Model) -> list[Program]:
    traced = programs(model)
    return [traced.motion, traced.process_noise, *traced.sensing]


def _values(model: Model) -> list[float]:
    """Of the parameters that f, Q and h read."""
    values = list(model.parameters.values())
    return [values[node[2]] for each in _functions(model) for node in each.nodes if node[:2] == ("arg", "p")]
