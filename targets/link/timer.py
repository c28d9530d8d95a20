"""A board's timer counts as time, and whether to believe them."""

import numpy as np

from mcuf_nb.internal import Array

_CLOCK_ERROR = 0.05  # a chip's own RC oscillator may be a few percent fast
_ENOUGH_STEPS = 10  # to tell a stopped timer from a quick step


class Timer:
    """Each step happened within its round trip, which this computer timed. That bounds what the count can mean."""

    def __init__(self, hz: int, top: int) -> None:
        self.hz, self._period = hz, (top + 1) / hz
        self._steps = self._moved = self._impossible = self._doubtful = 0

    def seconds(self, ticks: Array, round_trip: Array) -> Array:
        compute: Array = ticks / self.hz
        self._steps += len(ticks)
        self._moved += int(np.count_nonzero(ticks))
        self._impossible += int(np.count_nonzero(compute > round_trip * (1 + _CLOCK_ERROR) + 1 / self.hz))
        self._doubtful += int(np.count_nonzero(compute + self._period <= round_trip))
        return compute

    @property
    def never_overcounts(self) -> bool:
        """Whether the true times are these or longer. A turn that goes uncounted only shortens one."""
        return not self._impossible

    def doubt(self) -> str | None:
        """Why the times so far cannot be trusted, if they cannot."""
        if self._impossible:
            return (
                f"By the board's timer, {self._impossible:,} of {self._steps:,} steps outlasted their round trip. "
                "Check that board_read_timer counts up, and the rate and top count given to hil_run."
            )
        if self._steps >= _ENOUGH_STEPS and not self._moved:
            return "The board's timer did not move during any step. Start it before hil_run, or use a faster one."
        if self._doubtful:
            return (
                f"The board's timer wraps every {self._period * 1e3:.3g} ms, so a whole turn could have gone uncounted "
                f"in {self._doubtful:,} of {self._steps:,} steps, and the times may be too short. "
                "Use a wider timer, or a slower one."
            )
        return None
