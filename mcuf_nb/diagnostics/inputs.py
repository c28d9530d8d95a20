"""Health checks of the inputs. They are held, so the filter goes on with stale ones when they are late or stop."""

from collections.abc import Iterator

import numpy as np

from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.sensors import LATE_SHARE
from mcuf_nb.diagnostics.stretches import BRIEF, EVIDENCE, Flags, Pauses, Run
from mcuf_nb.events import Array


class InputChecks:
    def __init__(self) -> None:
        self._late, self._pauses = Flags(), Pauses()

    def add(self, t: Array, dt: Array) -> None:
        self._late.add(t, dt < 0)
        self._pauses.add(t, np.ones(len(t)))

    def findings(self, run: Run) -> Iterator[Finding]:
        if stretch := self._late.overall(LATE_SHARE) or self._late.lasting(run):
            counts = f"{self._late.flagged:,} of {self._late.samples:,} in the run"
            message = f"the inputs came too late to be used {run.when(stretch)} ({counts})"
            remedy = "max_delay does not cover inputs: delay the sensors' samples as much, or check the timestamps"
            yield Finding("late", message, remedy, None, None, (), *stretch)
        pauses = [pause for pause, _ in self._pauses.unusual(run) if pause.length >= BRIEF or run.is_large(pause)]
        if pauses and self._late.samples >= EVIDENCE:
            message = f"the inputs were silent {run.when(pauses[0])}"
            remedy = "The filter went on with the values that it held. Check the log, or leave that time out"
            yield Finding("silent", message, remedy, None, None, (), *pauses[0])
