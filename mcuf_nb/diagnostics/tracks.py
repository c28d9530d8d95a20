"""Health checks of the track as a whole, from what the filter says of itself: it keeps changing, or it is lost."""

from collections.abc import Iterator

import numpy as np

from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.stretches import FEWEST, Flags, Run
from mcuf_nb.events import Array, Steps
from mcuf_nb.status import Health

SETTLING = 100  # samples after a reset, for which the track counts as new
SETTLING_TIME = 5.0  # seconds, if that is longer, where inputs should have told the filter of every manoeuvre
UNSETTLED_SHARE = 0.25  # of a run's samples: a few manoeuvres or jumps leave fewer on a new track
_CAUSES = "the sign, unit and axis of each input and output, and then the model"


def changes_track_often(resets: int, samples: int) -> bool:
    """Whether so many resets, evenly spread, would leave a run unsettled. For a search, which cannot afford more."""
    return resets >= FEWEST and resets * SETTLING > UNSETTLED_SHARE * samples


class TrackChecks:
    """`resets` is the filter's count before the run."""

    def __init__(self, resets: int, has_inputs: bool) -> None:
        self._settling_time = SETTLING_TIME if has_inputs else 0.0
        self._count, self._resets = resets, 0
        self._age = SETTLING  # samples since the last reset
        self._time = -np.inf  # of the last reset
        self._new, self._lost = Flags(), Flags()

    def add(self, t: Array, steps: Steps) -> None:
        if steps.health is None or steps.resets is None:  # older firmware does not say
            return
        self._lost.add(t, steps.health == int(Health.LOST))
        measured = ~np.isnan(steps.nis)
        ages = self._age + np.cumsum(measured)
        times = np.full(len(t), self._time)
        if (steps.resets != self._count).any():
            is_reset = np.diff(steps.resets, prepend=self._count) != 0
            ages -= np.maximum.accumulate(np.where(is_reset, ages, 0))
            times = np.maximum.accumulate(np.where(is_reset, t, times))
            self._resets += int(is_reset.sum())
        self._new.add(t[measured], ((ages < SETTLING) | (t - times < self._settling_time))[measured])
        self._count, self._age, self._time = int(steps.resets[-1]), int(ages[-1]), float(times[-1])

    def unsettled(self, run: Run) -> Iterator[Finding]:
        """Each change of track hides what caused it, so the innovations may look sound."""
        if self._resets >= FEWEST and (stretch := self._new.overall(UNSETTLED_SHARE)):
            message = (
                f"the filter kept changing track {run.when(stretch)}: it replaced its estimate {self._resets:,} times, "
                "since the motion did not predict the samples"
            )
            remedy = f"Check {_CAUSES}. If those are right, Q or R is far too small"
            yield Finding("unsettled", message, remedy, None, None, (), *stretch)

    def lost(self, run: Run) -> Iterator[Finding]:
        if stretch := self._lost.overall() or self._lost.lasting(run):
            message = f"the filter was lost {run.when(stretch)}: its samples or constraints kept disagreeing with it"
            yield Finding("lost", message, f"Unless a sensor was wrong then, check {_CAUSES}", None, None, (), *stretch)
