"""Events and steps as the packed rows that compiled code reads and writes."""

from typing import Any

import numpy as np

from mcuf_nb.events import Array, Events, Steps
from mcuf_nb.model import Model

_RESIDUALS = ("innovation", "innovation_variance", "noise_scale")


def event_dtype(model: Model, precision: str) -> np.dtype[Any]:
    """The layout of `harness_event` in C, which has no padding. C has no empty arrays, so neither has this."""
    real, m = np.dtype(precision).newbyteorder("<"), model.max_outputs
    sizes = {"u": max(len(model.inputs), 1), "y": m, "aux": max(model.max_aux, 1), "R": m * m}
    arrays = [(name, real, (size,)) for name, size in sizes.items()]
    return np.dtype([("sensor", "<i4"), ("has_R", "<i4"), ("dt", real), *arrays])


def record_dtype(model: Model, precision: str, with_health: bool = False) -> np.dtype[Any]:
    """The layout of `harness_record` in C; without the health, of the part that every release's firmware sends.

    `ticks` is the step's time, in the unit of whichever clock took it.
    """
    real, n, e = np.dtype(precision).newbyteorder("<"), len(model.states), len(model.error_states)
    counts = [("status", "<i4"), ("iterations", "<i4"), ("rejected", "<i4"), ("ticks", "<u4")]
    health = [("health", "<i4"), ("resets", "<i4")] if with_health else []
    return np.dtype([*counts, ("nis", real), ("x", real, (n,)), ("P", real, (e, e)), *health])


def host_record_dtype(model: Model, precision: str) -> np.dtype[Any]:
    """The same, and then what the host alone reports."""
    residuals = [(name, precision, (model.max_outputs,)) for name in _RESIDUALS]
    return np.dtype([*record_dtype(model, precision, with_health=True).descr, *residuals])


def pack(events: Events, model: Model, precision: str) -> Array:
    """Events as rows of `event_dtype`. A sensor's own R is m by m, row after row, at the start of `R`."""
    rows = np.zeros(len(events), event_dtype(model, precision))
    rows["sensor"] = events.sensor
    with np.errstate(over="ignore"):  # too large for float32 is infinite, which the filter skips
        rows["dt"] = events.dt
        for name in ("u", "y", "aux"):
            values = getattr(events, name)
            rows[name][:, : values.shape[1]] = values
        if events.R is not None:
            for index, sensor in enumerate(model.sensors.values()):
                m = len(sensor.R)
                given = (events.sensor == index) & ~np.isnan(events.R[:, 0, 0])
                rows["has_R"][given] = 1
                rows["R"][given, : m * m] = events.R[given, :m, :m].reshape(-1, m * m)
    return rows


def unpack(records: Array) -> Steps:
    """Records as `Steps`. Compiled code writes a NIS of -1 where there is none."""
    columns = {name: records[name] for name in records.dtype.names or () if name != "ticks"}
    return Steps(**columns | {"nis": np.where(records["nis"] < 0, np.nan, records["nis"])})
