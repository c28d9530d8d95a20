"""Percentiles of a stream of numbers, in bounded memory."""

import numpy as np

from mcuf_nb.internal import Array

_MOST_VALUES = 50_000
_KEPT_BITS = 10


class Distribution:
    """Counts each distinct value, so that percentiles are exact. Timers tick, so there are seldom many.

    Past 50,000 distinct values they are rounded to a part in a thousand. The mean and the largest stay exact.
    """

    def __init__(self) -> None:
        self._values: Array = np.empty(0)
        self._counts: Array = np.empty(0)
        self._rounded = False
        self.count, self.total, self.max = 0, 0.0, -np.inf

    def add(self, values: Array | None) -> None:
        """NaN is left out."""
        if values is None or not (values := values[~np.isnan(values)]).size:
            return
        self.count, self.total = self.count + values.size, self.total + float(values.sum())
        self.max = max(self.max, float(values.max()))
        both, counts = np.append(self._values, values), np.append(self._counts, np.ones(values.size))
        self._rounded |= len(self._values) > _MOST_VALUES
        if self._rounded:
            fraction, exponent = np.frexp(both)
            both = np.ldexp(np.rint(fraction * 2**_KEPT_BITS), exponent - _KEPT_BITS)
        self._values, places = np.unique(both, return_inverse=True)
        self._counts = np.bincount(places, counts)

    def percentiles(self, shares: Array) -> Array:
        """As NumPy's default: linear between the two nearest ranks. `shares` are from 0 to 1."""
        ranks, ends = shares * (self.count - 1), np.cumsum(self._counts)
        low, high = (self._values[np.searchsorted(ends, rank, "right")] for rank in (np.floor(ranks), np.ceil(ranks)))
        result: Array = np.where(shares == 1, self.max, np.minimum(low + (high - low) * (ranks % 1), self.max))
        return result

    def summary(self) -> dict[str, float] | None:
        if not self.count:
            return None
        p50, p99 = self.percentiles(np.array([0.5, 0.99])).tolist()
        return {"p50": p50, "p99": p99, "max": self.max, "mean": self.total / self.count}
