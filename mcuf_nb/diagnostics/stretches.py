"""Stretches of time in which something is amiss, found piece by piece in bounded memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcuf_nb.events import Array

BRIEF = 3.0  # seconds of trouble that a robust filter is expected to ride out
LARGE_SHARE = 0.1  # of a run
EVIDENCE = 10  # flagged samples, net of the credit for the others, that chance does not explain
CREDIT = 2  # flagged samples that a good one cancels: a stretch goes on while two in three are flagged
FEWEST = 5  # samples, for a statement about a run as a whole
UNUSUAL = 20  # times a sensor's usual pause
_USUAL_RANK = 5  # a pause is usual if so many are as long
_READABLE = 1e7  # seconds: a larger time is a date, and is shown from the start


class Stretch(NamedTuple):
    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Run:
    """The time that a run covers, in seconds on the clock of its samples."""

    start: float
    end: float

    def is_large(self, stretch: Stretch) -> bool:
        return stretch.length >= LARGE_SHARE * (self.end - self.start)

    def when(self, stretch: Stretch) -> str:
        """The stretch in words: on the clock of the samples unless that shows dates, and from the start."""
        digits = min(max(int(2 - math.log10(stretch.length)), 1), 6) if stretch.length > 0 else 3
        on_clock, since = (
            f"{stretch.start - origin:.{digits}f} to {stretch.end - origin:.{digits}f} s" for origin in (0, self.start)
        )
        if abs(self.start) >= _READABLE:
            return f"from {since} after the start"
        return f"from {on_clock}" if abs(self.start) < 1 else f"from {on_clock} ({since} after the start)"


class Flags:
    """Where flagged samples outweigh the rest, by Page's cumulative sum.

    The sum gains 1 for a flagged sample, loses CREDIT for any other, and stops at zero. A stretch runs from where it
    leaves zero to its peak, and counts if that reaches EVIDENCE.
    """

    def __init__(self, samples: int = 0) -> None:
        """After so many `samples` without a flag."""
        self.samples, self.flagged = samples, 0
        self._extent = Stretch(0.0, 0.0)  # from the first flagged sample to the last
        self._longest: Stretch | None = None
        self._open = Stretch(0.0, 0.0)
        self._level = self._peak = 0
        self._last = -1  # the place of the last flagged sample

    def add(self, t: Array, flags: Array) -> None:
        """`t` does not go back. Only the flagged samples cost time."""
        rows = flags.nonzero()[0]
        if rows.size:
            self._follow(t[rows], rows + self.samples)
        self.samples += len(flags)

    def _follow(self, t: Array, places: Array) -> None:
        self._extent = Stretch(self._extent.start if self.flagged else float(t[0]), float(t[-1]))
        counts = np.arange(len(places))
        before = self._level + counts - CREDIT * (places - self._last - 1 - counts)
        floor = np.minimum.accumulate(np.minimum(before, 0))
        levels = before + 1 - floor
        begins = np.flatnonzero(levels == 1)
        carried = begins[0] if begins.size else len(levels)
        self._extend(t[:carried], levels[:carried])
        if begins.size:
            ends, peaks = np.append(begins[1:], len(levels)), np.maximum.reduceat(levels, begins)
            kept = (peaks >= EVIDENCE) | (ends == len(levels))
            for begin, end in zip(begins[kept], ends[kept], strict=True):
                self._open, self._peak = Stretch(float(t[begin]), float(t[begin])), 0
                self._extend(t[begin:end], levels[begin:end])
        self._level, self._last, self.flagged = int(levels[-1]), int(places[-1]), self.flagged + len(places)

    def _extend(self, t: Array, levels: Array) -> None:
        if levels.size and levels[top := levels.argmax()] > self._peak:
            self._open, self._peak = Stretch(self._open.start, float(t[top])), int(levels[top])
            if self._peak >= EVIDENCE and (self._longest is None or self._open.length > self._longest.length):
                self._longest = self._open

    def lasting(self, run: Run, brief: float = BRIEF) -> Stretch | None:
        """The longest stretch, unless it is both `brief` and a small share of the run."""
        longest = self._longest
        return longest if longest and (longest.length >= brief or run.is_large(longest)) else None

    def overall(self, share: float = 0.5) -> Stretch | None:
        """From the first flagged sample to the last, if more than `share` of all are flagged."""
        return self._extent if self.flagged >= FEWEST and self.flagged > share * self.samples else None

    def unresolved(self, run: Run) -> Stretch | None:
        """The longest stretch, if it is a large share of the run; or else one that the run ends in."""
        if self._longest and run.is_large(self._longest):
            return self._longest
        return self._open if self._level >= EVIDENCE and self._last == self.samples - 1 else None


class Pauses:
    """The longest pauses between samples, and by what factor each raised the deviation of their prediction."""

    def __init__(self) -> None:
        self.heard: Stretch | None = None  # from the first sample to the last
        self._variance = np.nan  # at the last sample
        self._longest: list[tuple[float, ...]] = []  # length, start, end, and the variance at each; the longest first

    def add(self, t: Array, variance: Array) -> None:
        """`t` does not go back. `variance` is that of each sample's innovation."""
        if not len(t):
            return
        found, first, lengths = self._longest, t.item(0), t[1:] - t[:-1]
        if self.heard:
            found.append((first - self.heard.end, self.heard.end, first, self._variance, variance.item(0)))
        for _ in range(min(_USUAL_RANK, len(lengths))):  # far quicker than a partition, where many are equal
            row = int(lengths.argmax())
            found.append((lengths.item(row), *t[row : row + 2].tolist(), *variance[row : row + 2].tolist()))
            lengths[row] = 0
        self._longest = sorted((pause for pause in found if pause[0]), key=lambda pause: -pause[0])[:_USUAL_RANK]
        self.heard, self._variance = Stretch(self.heard.start if self.heard else first, t.item(-1)), variance.item(-1)

    def unusual(self, run: Run) -> list[tuple[Stretch, float]]:
        """Those far longer than the usual pause, the longest first. The waits at the ends of the run count too."""
        if not (self.heard and self._longest):
            return []
        least = UNUSUAL * self._longest[-1][0]
        pauses = [(Stretch(*pause[1:3]), _growth(*pause[3:])) for pause in self._longest if pause[0] >= least]
        # Nothing came after the last sample, to show that the filter could do without.
        ends = (Stretch(run.start, self.heard.start), 1.0), (Stretch(self.heard.end, run.end), np.inf)
        pauses += [pause for pause in ends if pause[0].length >= least]
        return sorted(pauses, key=lambda pause: -pause[0].length)


def _growth(before: float, after: float) -> float:
    return math.sqrt(after / before) if before > 0 and after > 0 else 1.0
