"""The size, bias and whiteness of one output's innovations, by figures that outliers do not sway."""

from dataclasses import dataclass

import numpy as np

from mcuf_nb.events import Array

LEAST_SAMPLES = 30
_MEDIAN_SIZE = 0.6745  # of a standard normal variable
_CLIP = 3.0  # robust deviations
_MOST_LAGS = 40  # enough to reach the next sample of the same beacon or satellite
_SUM_LENGTHS, _LEAST_SUMS = (4, 8, 16, 32, 64, 128, 256, 512), 20


@dataclass(frozen=True)
class Innovations:
    """Of innovations over their predicted deviations. A tuned filter has a size of 1, and the rest near 0."""

    count: int
    size: float  # their root mean square, were they Gaussian
    bias: float  # their median, over the size
    correlations: Array  # at lags of 1, 2 and so on
    sums: dict[int, float]  # by length: the variance of a sum of so many in a row, over that of white ones

    @classmethod
    def of(cls, normalised: Array) -> "Innovations":
        """`normalised` is in order of time, finite, and at least `LEAST_SAMPLES` long."""
        size = float(np.median(np.abs(normalised))) / _MEDIAN_SIZE
        lags = range(1, min(_MOST_LAGS, len(normalised) // 10) + 1)
        centred = _winsorised(normalised)
        power = float(centred @ centred) or 1.0
        correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / power
        totals, count = np.append(0, np.cumsum(centred)), len(normalised)
        lengths = [length for length in _SUM_LENGTHS if length * _LEAST_SUMS <= count]
        sums = {
            n: float(np.mean((totals[n:] - totals[:-n]) ** 2)) / (n * (1 - n / count) * power / count) for n in lengths
        }
        return cls(count, size, float(np.median(normalised)) / (size or 1.0), correlations, sums)

    @property
    def lag(self) -> int:
        """At which the correlation is strongest."""
        return int(np.abs(self.correlations).argmax()) + 1

    @property
    def correlation(self) -> float:
        return float(self.correlations[self.lag - 1])

    def chance_of_sum(self, length: int) -> float:
        """The standard error of the logarithm of that entry of `sums`, for white samples (Lo and MacKinlay, 1988)."""
        return float(np.sqrt(2 * (2 * length - 1) * (length - 1) / (3 * length * self.count)))

    @property
    def chance(self) -> float:
        """The standard error of a correlation or a mean of this many white samples."""
        return float(self.count**-0.5)


def _winsorised(values: Array) -> Array:
    """The values about their centre, with outliers pulled in."""
    centred = values - np.median(values)
    reach = _CLIP * np.median(np.abs(centred)) / _MEDIAN_SIZE
    clipped: Array = centred.clip(-reach, reach)
    clipped -= clipped.mean()
    return clipped
