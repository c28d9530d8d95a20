"""A scenario's samples as a source of runs for a campaign."""

from collections.abc import Sequence

import numpy as np

from hil.replay.delivery import Sequencer
from hil.replay.samples import Samples
from hil.replay.sources import Simulated, Source
from hil.scenario.faults import Fault
from mcuf_nb.campaign.experiment import RunSource
from mcuf_nb.events import Array, Events


class _Runs:
    """Each run draws its own faults. A log is held whole, so that it can travel to a cluster."""

    def __init__(self, source: Source, faults: Sequence[Fault]) -> None:
        self._samples = source if isinstance(source, Simulated) else Samples.join(list(source.recorded()))
        self._delivery, self._faults = source.delivery, faults

    def __call__(self, run: int) -> tuple[Events, Array]:
        blocks = self._samples.recorded(run) if isinstance(self._samples, Simulated) else [self._samples]
        samples = Samples.join(list(self._delivery.deliver(blocks, self._faults, run)))
        samples = samples if samples.lost is None else samples[~samples.lost]
        states = len(self._delivery.model.states)
        truth = np.full((len(samples), states), np.nan) if samples.truth is None else samples.truth
        return Sequencer(self._delivery).events(samples), truth


def run_source(source: Source, faults: Sequence[Fault]) -> RunSource:
    return source.simulator if isinstance(source, Simulated) and not faults else _Runs(source, faults)
