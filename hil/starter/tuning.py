"""A first guess at the start and the noise of a value that moves at a changing rate. Outliers do not sway it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcuf_nb.internal import Array

_WINDOW = 7  # of the running median, which removes bursts of up to three
_LARGEST = 1e50  # beyond this a value is a logger's mark for "none", and its square would soon overflow


@dataclass(frozen=True)
class Tuning:
    start: float
    start_std: float
    rate_std: float
    noise_std: float
    density: float  # of the white noise that changes the rate


def tune(seconds: Array, values: Array) -> Tuning:
    usable = np.abs(values) < _LARGEST
    t, first = np.unique(seconds[usable], return_index=True)
    y = values[usable][first]
    if len(y) < 3:
        start = float(y[0]) if len(y) else 0.0
        scale = float(np.ptp(y)) if len(y) else 0.0
        scale = scale or abs(start) / 100 or 1.0
        return Tuning(start, 10 * scale, 10 * scale, scale, scale**2)
    step, noise = float(np.median(np.diff(t))), _noise(t, y)
    half = _WINDOW // 2 if len(y) >= 3 * _WINDOW else 0
    smooth = np.median(sliding_window_view(y, 2 * half + 1), axis=1)
    times = t[half : len(t) - half]
    rate = max(float(np.quantile(np.abs(np.diff(smooth)) / np.diff(times).clip(step), 0.99)), noise / step)
    start_std = 3 * noise + rate * float(times[0])
    return Tuning(float(smooth[0]), start_std, rate, noise, _density(times, smooth, noise))


def _bends(t: Array, y: Array, lag: int) -> tuple[Array, Array, Array]:
    """Each value less the line through its neighbours `lag` away; and its variance per unit of R, and of density."""
    before, after = t[lag:-lag] - t[: -2 * lag], t[2 * lag :] - t[lag:-lag]
    share = before / (before + after)
    bends = y[lag:-lag] - (1 - share) * y[: -2 * lag] - share * y[2 * lag :]
    return bends, 1 + share**2 + (1 - share) ** 2, (before * after) ** 2 / (3 * (before + after))


def _noise(t: Array, y: Array) -> float:
    bends, gain, _ = _bends(t, y, 1)
    sizes = np.abs(bends) / np.sqrt(gain)
    # The median finds the outliers. The rest give the deviation, which quantised values would hide from a median.
    changes = np.abs(np.diff(y))
    quantum = float(np.median(changes[changes > 0])) if 0.25 < np.mean(changes == 0) < 1 else 0.0
    rough = max(float(np.median(sizes)) / 0.6745, quantum / 12**0.5)
    noise = max(float(np.sqrt(np.mean(sizes[sizes <= 4 * rough] ** 2))), quantum / 12**0.5)
    # Even an exact signal needs some, or rounding alone would look like outliers.
    floor = max(1e-4 * float(np.subtract(*np.quantile(y, [0.9, 0.1]))), 1e-9 * float(np.median(np.abs(y))))
    return max(noise, floor, 1 / _LARGEST) if noise or floor else 1.0


def _density(t: Array, y: Array, noise: float) -> float:
    """The least density under which 99 bends in 100, over every span of time, are within three deviations."""
    density = noise**2 / float(t[-1] - t[0]) ** 3
    for lag in 2 ** np.arange(int(np.log2(len(t) - 1))):
        bends, gain, reach = _bends(t, y, int(lag))
        density = max(density, float(np.quantile(((bends / 3) ** 2 - gain * noise**2) / reach, 0.99)))
    return density
