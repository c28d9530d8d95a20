"""A scenario's samples as a source of runs for a campaign."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.replay.batch import Present, is_output
from hil.replay.delivery import Sequencer
from hil.replay.gaps import with_probes
from hil.replay.samples import Samples
from hil.replay.sources import Simulated, Source
from hil.scenario.faults import Fault
from mcuf_nb.internal import NO_SENSOR, PROBE, Array, Events, RunSource


class _Runs:
    """Each run draws its own faults. A log is held whole, so that it can travel to a cluster."""

    def __init__(self, source: Source, faults: Sequence[Fault], probes: bool) -> None:
        self._samples = source if isinstance(source, Simulated) else Samples.join(list(source.recorded()))
        self._delivery, self._faults, self._probes = source.delivery, faults, probes

    def __call__(self, run: int) -> tuple[Events, Array]:
        model, start = self._delivery.model, self._delivery.start
        blocks = self._samples.recorded(run) if isinstance(self._samples, Simulated) else [self._samples]
        samples = Samples.join(list(self._delivery.deliver(blocks, self._faults, run)))
        served = np.ones(len(samples), bool) if samples.lost is None else ~samples.lost
        # A lost sample is given the time of the start, so that it does not move the filter's.
        events = Sequencer(self._delivery).events(replace(samples, stamp=np.where(served, samples.stamp, start)))
        events = replace(events, sensor=np.where(served, events.sensor, NO_SENSOR), dt=np.where(served, events.dt, 0))
        is_scored = is_output(samples, events)
        truth = Present(start).follow(samples, served & (events.dt >= 0), events.dt < 0).truth
        if truth is None:
            truth = np.full((len(samples), len(model.states + model.derived)), np.nan)
        if self._probes:
            events = with_probes(events, samples, served, start, self._delivery.inputs)
        is_probe = events.sensor == PROBE
        truth[~is_scored & ~is_probe] = np.nan
        return events[served | is_probe], truth[served | is_probe]


def run_source(source: Source, faults: Sequence[Fault], probes: bool = False) -> RunSource:
    """The truth is at the filter's time, and NaN where a replay scores nothing.

    With `probes`, the events have those that score a dropout, and must be run by `run_with_probes`.
    """
    if isinstance(source, Simulated) and not faults and not source.model.derived:
        return source.simulator
    return _Runs(source, faults, probes and source.needs_probes)
