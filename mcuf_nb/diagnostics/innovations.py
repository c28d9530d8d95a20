"""The size, bias and whiteness of one output's innovations, by figures that outliers do not sway."""

from dataclasses import dataclass

import numpy as np

from mcuf_nb.events import Array

LEAST_SAMPLES = 30
_MEDIAN_SIZE = 0.6745  # of a standard normal variable
_CLIP = 3.0  # robust deviations
_MOST_LAGS = 40  # enough to reach the next sample of the same beacon or satellite


@dataclass(frozen=True)
class Innovations:
    """Of innovations over their predicted deviations. A tuned filter has a size of 1, and the rest near 0."""

    count: int
    size: float  # their root mean square, were they Gaussian
    bias: float  # their median, over the size
    correlations: Array  # at lags of 1, 2 and so on

    @classmethod
    def of(cls, normalised: Array) -> "Innovations":
        """`normalised` is in order of time, finite, and at least `LEAST_SAMPLES` long."""
        size = float(np.median(np.abs(normalised))) / _MEDIAN_SIZE
        lags = range(1, min(_MOST_LAGS, len(normalised) // 10) + 1)
        centred = winsorised(normalised)
        power = float(centred @ centred) or 1.0
        correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / power
        return cls(len(normalised), size, float(np.median(normalised)) / (size or 1.0), correlations)

    @property
    def lag(self) -> int:
        """At which the correlation is strongest."""
        return int(np.abs(self.correlations).argmax()) + 1

    @property
    def correlation(self) -> float:
        return float(self.correlations[self.lag - 1])

    @property
    def chance(self) -> float:
        """The standard error of a correlation or a mean of this many white samples."""
        return float(self.count**-0.5)


def winsorised(values: Array) -> Array:
    """The values about their centre, with outliers pulled in."""
    centred = values - np.median(values)
    reach = _CLIP * np.median(np.abs(centred)) / _MEDIAN_SIZE
    clipped: Array = centred.clip(-reach, reach)
    return clipped - clipped.mean()  # type: ignore[no-any-return]
