"""When each step starts and ends: on a virtual clock, or on the real one. All times are whole nanoseconds."""

import time
from collections.abc import Callable

import numpy as np

from mcuf_nb.internal import Array

_SPIN = 1_000_000  # the last stretch of a wait is spent awake, as sleep overshoots


class VirtualClock:
    """A step starts when its sample has arrived and the step before has ended, and lasts as long as it computes."""

    def __init__(self) -> None:
        self._free = 0

    def release(self, arrival: int) -> int:
        return arrival

    def wait(self, release: int) -> float:
        return np.nan

    def finish(self, release: int, latency: int) -> int:
        self._free = max(self._free, release) + latency
        return self._free

    def finish_all(self, arrivals: Array, latencies: Array) -> Array:
        """`finish` for many steps at once."""
        work = np.cumsum(latencies)
        ends: Array = work + np.maximum.accumulate(np.maximum(arrivals - (work - latencies), self._free))
        self._free = int(ends[-1])
        return ends


class RealClock:
    """Each release is reckoned from one origin, so that lateness never adds up."""

    def __init__(
        self, speed: float, now: Callable[[], int] = time.perf_counter_ns, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._speed, self._now, self._sleep = speed, now, sleep
        self._origin: int | None = None
        self._free = 0

    def release(self, arrival: int) -> int:
        scaled = round(arrival / self._speed)
        if self._origin is None:
            self._origin = self._now() + _SPIN - scaled
        return self._origin + scaled

    def wait(self, release: int) -> float:
        """Wait for a release. Returns how late it was, or NaN if the step before was still running."""
        while (left := release - self._now()) > 0:
            if left > _SPIN:
                self._sleep((left - _SPIN) / 1e9)
        return np.nan if self._free > release else -left

    def finish(self, release: int, latency: int) -> int:
        self._free = self._now()
        return self._free
