"""Times of day that are written as one number: hhmmss.ss, or hhmmss with two or three more digits."""

import numpy as np

from hil.logs.findings import Floats
from hil.logs.units import middle

_SCALES = (1, 100, 1000)
_END_OF_DAY = 240000


def from_digits(values: Floats, scale: int) -> Floats:
    """Seconds since midnight, and NaN for digits that are no time. `scale` is the value of one second."""
    digits = np.where((values >= 0) & (values < _END_OF_DAY * scale), values / scale, np.nan)
    hours, rest = np.divmod(digits, 10000)
    minutes, seconds = np.divmod(rest, 100)
    return np.where((minutes < 60) & (seconds < 60), hours * 3600 + minutes * 60 + seconds, np.nan)


class DigitsWatch:
    """Watches a column for what gives such times away: they never show 60 to 99, and leap that at each minute."""

    def __init__(self) -> None:
        self._rows = 0
        self._last = np.empty(0)
        self._invalid = dict.fromkeys(_SCALES, 0)
        self._leaps = dict.fromkeys(_SCALES, 0)
        self._gaps = dict.fromkeys(_SCALES, 0)
        self.scale = 0
        """The value of one second, settled on the first rows."""

    def watch(self, values: Floats) -> None:
        values = np.concatenate([self._last, values[np.isfinite(values)]])
        if not len(values):
            return
        self._rows += len(values) - len(self._last)
        self._last = values[-1:]
        for scale in _SCALES:
            if self._invalid[scale] > self._rows / 2:
                self._invalid[scale] += len(values)  # Ruled out, and not worth the work.
            else:
                self._count(values, scale)
        self.scale = self.scale or self._proven_scale() or min(_SCALES, key=lambda scale: self._invalid[scale])

    def _count(self, values: Floats, scale: int) -> None:
        seconds = from_digits(values, scale)
        self._invalid[scale] += int(np.isnan(seconds).sum())
        steps, written = np.diff(seconds), np.diff(values) / scale
        usual = middle(written[written > 0])
        # A new minute adds 40 to the digits. A counter that steps by 50 shows no such leap.
        leaps = (np.diff(seconds // 60) == 1) & (written > usual + 30)
        self._leaps[scale] += int((leaps & (steps <= 2.5 * usual)).sum())
        self._gaps[scale] += int((leaps & (steps > 2.5 * usual)).sum())

    def _proven_scale(self) -> int:
        valid = (scale for scale in _SCALES if self._invalid[scale] <= self._rows / 100)
        return next((scale for scale in valid if self._leaps[scale] > self._gaps[scale] and self._rows >= 10), 0)

    @property
    def proven(self) -> bool:
        return bool(self._proven_scale())
