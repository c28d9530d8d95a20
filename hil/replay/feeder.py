"""Hands samples to a target as the clock and the rule for overruns allow."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from hil.replay.batch import Batch, Scorer
from hil.replay.clocks import RealClock, VirtualClock
from hil.replay.samples import Samples, carry_forward
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb import Health, Status, Steps
from mcuf_nb.internal import NO_SENSOR, Array, Events, Rows
from targets.base import Measured, Target, TargetError
from targets.host import HostTarget

__all__ = ["Batch", "Feeder"]

_R = TypeVar("_R", bound=Rows)


@dataclass(frozen=True)
class _Served(Rows):
    rows: Array
    measured: Measured
    events: Events
    response: Array  # nanoseconds, as floats
    jitter: Array


class Feeder:
    """With a `depth` in the timing, a measurement that finds that many waiting is dropped; an input, never."""

    def __init__(self, scenario: Scenario, source: Source, target: Target, clock: VirtualClock | RealClock) -> None:
        self._target, self._clock, self._depth = target, clock, scenario.timing.depth
        self._sequencer, self._start = source.sequencer(), source.start
        self._ends: deque[int] = deque()  # of the steps that are running or waiting
        x0, P0 = source.model.x0, source.model.P0
        # What a sample that never reaches the filter leaves as it stood.
        self._standing = {"x": x0, "P": P0, "health": np.array(Health.STARTING), "resets": np.array(0)}
        none, whole = np.empty(0), np.empty(0, int)
        has_innovations = isinstance(target, HostTarget)
        of_host = [*[np.empty((0, source.model.max_outputs))] * 3, whole, whole] if has_innovations else []
        steps = Steps(x0[None][:0], P0[None][:0], whole, whole, none, whole, *of_host)
        events = self._sequencer.events(Samples.blank(source.model, whole, 0, 0))
        self._nothing = _Served(whole, Measured(steps, none), events, none, none)
        self._scorer = Scorer(scenario, source, has_innovations)

    def feed(self, blocks: Iterable[Samples], progress: Callable[[int], None]) -> Iterator[Batch]:
        """If the target fails, or the user interrupts, the finished steps are yielded before the error is raised."""
        real, done = isinstance(self._clock, RealClock), 0
        # In real time, all reading is done before the first release and all writing after the last.
        for block in [Samples.join(list(blocks))] if real else blocks:
            served: list[_Served] = []
            rows = np.arange(len(block)) if block.lost is None else np.flatnonzero(~block.lost)
            try:
                if isinstance(self._clock, VirtualClock) and self._depth is None:
                    self._serve_all(block, rows, self._clock, served)
                else:
                    for row in rows:
                        self._serve_one(block, int(row), served)
                        progress(done + int(row))
            except (TargetError, KeyboardInterrupt):
                if served:
                    yield self._batch(block[: served[-1].rows[-1] + 1], served)
                raise
            yield self._batch(block, served)
            done += len(block)
            progress(done)

    def _serve_all(self, block: Samples, rows: Array, clock: VirtualClock, served: list[_Served]) -> None:
        def keep(measured: Measured) -> None:
            done = len(measured)
            arrivals = block.arrival[rows[:done]] - self._start
            response = clock.finish_all(arrivals, np.rint(measured.latency_us * 1e3).astype(np.int64)) - arrivals
            served.append(_Served(rows[:done], measured, events[:done], response.astype(float), np.full(done, np.nan)))

        if rows.size:
            events = self._sequencer.events(block[rows])
            try:
                keep(self._target.run(events))
            except TargetError as error:
                if error.done is not None and len(error.done):
                    keep(error.done)
                raise

    def _serve_one(self, block: Samples, row: int, served: list[_Served]) -> None:
        release = self._clock.release(int(block.arrival[row]) - self._start)
        while self._ends and self._ends[0] <= release:
            self._ends.popleft()
        if self._depth is not None and len(self._ends) > self._depth and block.sensor[row] != NO_SENSOR:
            return
        events = self._sequencer.events(block[row : row + 1])
        jitter = self._clock.wait(release)
        measured = self._target.run(events)
        self._ends.append(self._clock.finish(release, round(measured.latency_us[0] * 1e3)))
        response = np.array([self._ends[-1] - release], float)
        served.append(_Served(np.array([row]), measured, events, response, np.array([jitter], float)))

    def _batch(self, block: Samples, served: list[_Served]) -> Batch:
        ran = np.zeros(len(block), bool)
        done = _Served.join(served) if served else self._nothing
        ran[done.rows], self._nothing = True, done[:0]
        if not ran.all():
            done = _spread(done, ran)
            steps, events = done.measured.steps, done.events
            steps.status[~ran], events.sensor[~ran], events.dt[~ran] = Status.DROPPED, NO_SENSOR, 0
        for name, before in self._standing.items():
            if (column := getattr(done.measured.steps, name)) is not None:
                if not ran.all():
                    column[:] = carry_forward(column, ran, before)
                self._standing[name] = column[-1]
        return self._scorer.batch(block, done.events, done.measured, done.response / 1e3, done.jitter / 1e3)


def _spread(rows: _R, places: Array) -> _R:
    """`rows` where `places` is true. Elsewhere a cost or a real number is NaN, and any other integer is zero."""

    def spread(column: Any) -> Any:
        if isinstance(column, Rows):
            return _spread(column, places)
        blank = np.nan if column.dtype.kind == "f" or isinstance(rows, Measured) else 0
        result = np.full((len(places), *column.shape[1:]), blank, np.result_type(column, blank))
        result[places] = column
        return result

    columns = (getattr(rows, field.name) for field in fields(rows))
    return type(rows)(*(None if column is None else spread(column) for column in columns))
