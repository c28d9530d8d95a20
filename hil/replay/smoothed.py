"""A scenario's run, smoothed on the host."""

from dataclasses import dataclass

import numpy as np

from hil.progress import Progress
from hil.replay.batch import Batch
from hil.replay.history import with_history
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb.internal import Array, Engine, Events, Rows, is_estimate, scoring, smooth

# Unless asked for, smoothing is for runs that it does not hold up.
_MOST_ROWS, _MOST_NUMBERS = 250_000, 20_000_000  # samples; numbers in their covariances, for each sub-step


@dataclass(frozen=True)
class Smoothed(Rows):
    """Estimates that rest on all the samples, later ones too."""

    values: Array  # (K, N + D): the states, then the derived outputs
    variance: Array  # (K, E)


def needs_reference(scenario: Scenario, source: Source) -> bool:
    """Whether the report should draw the smoothed estimate unasked: there is no truth, and it takes little time."""
    model = source.model
    moves = source.rows + ((source.end - source.start) / 1e9 / model.substep if model.substep else 0)
    return (
        not scenario.known_states
        and source.rows <= _MOST_ROWS
        and moves * len(model.error_states) ** 2 <= _MOST_NUMBERS
    )


class Smoothing:
    """Smooths a run before it is played, and then keeps step with its batches."""

    def __init__(self, scenario: Scenario, source: Source) -> None:
        self._model, self._groups = scenario.model, scenario.error_groups()
        self._to_come = _smooth_run(scenario, source)
        self.latest = self._to_come[:0]  # a row for each output of the batch that was followed last
        self._squares = {name: np.zeros(2) for name in self._groups}  # the sum, and how many are in it

    def follow(self, batch: Batch) -> None:
        outputs = batch.is_output if batch.samples.lost is None else batch.is_output[~batch.samples.lost]
        self.latest, self._to_come = self._to_come[: len(outputs)][outputs], self._to_come[len(outputs) :]
        batch = batch.outputs()
        if batch.truth is not None:
            rows = is_estimate(batch.measured.steps.status)
            x = self.latest.values[rows, : len(self._model.states)]
            errors = scoring.errors(self._model, x, batch.truth[rows])
            for name, columns in self._groups.items():
                with np.errstate(over="ignore"):
                    squares = (errors[:, columns] ** 2).sum(axis=1)
                    self._squares[name] += np.nansum(squares), np.count_nonzero(~np.isnan(squares))

    def rmse(self) -> dict[str, float]:
        return {name: float(np.sqrt(total / count)) for name, (total, count) in self._squares.items() if count}


def _smooth_run(scenario: Scenario, source: Source) -> Smoothed:
    """From every sample that the faults let through. It has no deadline, so none is dropped for an overrun."""
    sequencer = source.sequencer()
    events = Events.join([sequencer.events(block) for block in source.blocks(faults=scenario.faults)])
    engine = Engine(scenario.model, with_history(scenario, source).settings)
    with Progress("Smoothing") as progress:
        x, variance = smooth(engine, events, variances_only=True, progress=progress.show)
    return Smoothed(scoring.with_derived(scenario.model, x), variance)
