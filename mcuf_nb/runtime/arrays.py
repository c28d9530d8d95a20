"""The arrays that a `Filter` takes, checked and laid out as events."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.events import Array, Events
from mcuf_nb.model import Model, sensor_index
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number

_NUMBERS = (float, np.float64, int)


def elapsed(times: Array, start: Any) -> Array:
    """Each time less the latest before it: negative for a late sample. Integer times stay integers."""
    latest = np.maximum.accumulate(np.concatenate([[start], times]))
    steps: Array = times - latest[:-1]
    return steps


def events_from_arrays(model: Model, start: Any, t: Any, y: Any, sensor: Any, u: Any, aux: Any, R: Any) -> Events:
    times = checks.numbers("t", t)
    if times.ndim != 1 or not np.isfinite(times).all():
        raise InputError("t must be a finite time for each sample, in seconds")
    count = len(times)
    if isinstance(sensor, str) or not isinstance(sensor, Iterable):
        named = [sensor_index(model, sensor)]
        indices = np.full(count, named[0])
    else:
        indices = np.array([sensor_index(model, name) for name in sensor], int)
        named = np.unique(indices).tolist()
        if len(indices) != count:
            raise InputError(f"sensor has {len(indices)} names, but t has {count} times")
    sensors = list(model.sensors.values())
    present = [sensors[index] for index in named] or sensors
    outputs = max(len(each.outputs) for each in present)
    return Events(
        times,
        elapsed(times, number("start", start)),
        indices,
        _table("u", u, count, len(model.inputs), len(model.inputs)),
        _table("y", y, count, outputs, model.max_outputs),
        _table("aux", aux, count, max(len(each.aux) for each in present), model.max_aux),
        None if R is None else _noise(model, R, indices, max(len(each.R) for each in present)),
    )


def _table(label: str, given: Any, count: int, width: int, widest: int) -> Array:
    """A row for each sample, padded to `widest`. Inputs and aux values may be one row for all."""
    if given is None and width:
        raise InputError(f"the model needs {label}, with {width} values for each sample")
    values = np.zeros((count, 0)) if given is None else checks.numbers(label, given)
    if values.shape == (count,) and (width == 1 or not count):
        values = values.reshape(count, width)
    elif label != "y" and values.ndim <= 1 and values.size == width:
        values = np.tile(values, (count, 1))
    if values.shape not in ((count, width), (count, widest)):
        raise InputError(f"{label} has the shape {values.shape}, but must be ({count}, {width}): a row for each time")
    return np.pad(values, ((0, 0), (0, widest - values.shape[1])))


def _noise(model: Model, given: Any, indices: Array, m: int) -> Array:
    values, count = checks.numbers("R", given), len(indices)
    noise = np.zeros((count, model.max_outputs, model.max_outputs))
    if values.shape == (count, m, m):
        noise[:, :m, :m] = values
    elif values.shape in ((), (m,), (m, m)):
        noise[:, :m, :m] = checks.covariance("R", values, m, definite=True)
        return noise
    elif values.shape in ((count,), (count, m)):
        noise[:, range(m), range(m)] = values.reshape(count, -1)
    else:
        raise InputError(
            f"R has the shape {values.shape}, but must be one covariance, or one for each of {count} samples"
        )
    for index, sensor in enumerate(model.sensors.values()):
        size = len(sensor.R)
        rows = np.flatnonzero((indices == index) & ~np.isnan(noise[:, 0, 0]))
        own = noise[rows, :size, :size]
        plainly_good = (own.diagonal(axis1=1, axis2=2) > 0).all(axis=1) & (np.count_nonzero(own, axis=(1, 2)) == size)
        for row in rows[~plainly_good]:
            checks.covariance(f"R of sample {row}", noise[row, :size, :size], size, definite=True)
    return noise


def fill(target: Array, label: str, given: Any, names: tuple[str, ...]) -> None:
    """The values of one step into their place in an event."""
    # The usual arguments take a short way, as the checks below cost many times what a step does.
    items = given.tolist() if type(given) is np.ndarray else given
    items = items if type(items) in (tuple, list) else (items,)
    if len(items) == len(names):
        for place, item in enumerate(items):
            if type(item) not in _NUMBERS or abs(item) > 1e38:
                break
            target[place] = item
        else:
            return
    if given is None and label != "y":
        raise InputError(f"the model needs {label}=({', '.join(names)})")
    values = np.full(len(names), np.nan) if given is None else checks.vector(label, given, names, finite=False)
    with np.errstate(over="ignore"):
        target[: len(names)] = values
