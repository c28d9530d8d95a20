"""Timed events in, one record per event out."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
NO_SENSOR = -1


@dataclass(frozen=True)
class Rows:
    """A record of arrays that share their first axis. A field may be None, or itself `Rows`."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: slice | Array) -> Self:
        columns = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(None if column is None else column[rows] for column in columns))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The parts end to end. A field must be None in all of them or in none."""

        def joined(columns: list[Any]) -> Any:
            if isinstance(columns[0], Rows):
                return type(columns[0]).join(columns)
            return None if columns[0] is None else np.concatenate(columns)

        return cls(*(joined([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True)
class Events(Rows):
    """Each event predicts over `dt` with the inputs `u`, then updates with `y`.

    A `dt` of zero skips the predict. A negative one is the age of a late sample, which is used within `max_delay`.
    A sensor with fewer outputs or aux values than the widest fills the leading columns.
    """

    t: Array  # (K,) float64, seconds; for people and reports, never read by a filter
    dt: Array  # (K,) float64, seconds
    sensor: Array  # (K,) int, a position in model.sensors, or NO_SENSOR to predict only
    u: Array  # (K, inputs)
    y: Array  # (K, model.max_outputs), NaN where missing
    aux: Array  # (K, model.max_aux)
    R: Array | None = None  # (K, max_outputs, max_outputs); NaN at [k, 0, 0] keeps the sensor's own


@dataclass(frozen=True)
class Steps(Rows):
    """The filter after each of K events. N counts the states, E the rows of P, and M the widest sensor's outputs.

    Attributes:
        x: (K, N) The estimate, in the filter's precision.
        P: (K, E, E) Its covariance.
        status: (K,) A `Status`, as a number.
        iterations: (K,) Taken by the update.
        nis: (K,) The normalised innovation squared, before any gate. NaN where nothing was measured.
        rejected: (K,) Bit k is set if output k was rejected.
        innovation: (K, M) The sample less its prediction, by row of the sensor's R. NaN where there is none.
        innovation_variance: (K, M) Its predicted variance, with the stated noise.
        noise_scale: (K, M) The multiple of the stated noise that `guarded` has learnt. 1 for other kinds.
        health: (K,) A `Health`, as a number.
        resets: (K,) How often the estimate has been replaced so far, modulo 32,768.
    """

    x: Array
    P: Array
    status: Array
    iterations: Array
    nis: Array
    rejected: Array
    # A chip does not send these.
    innovation: Array | None = None
    innovation_variance: Array | None = None
    noise_scale: Array | None = None
    # Nor does firmware from before release 0.3.
    health: Array | None = None
    resets: Array | None = None

    @property
    def variance(self) -> Array:
        """The diagonal of each `P`."""
        return np.diagonal(self.P, axis1=1, axis2=2)
