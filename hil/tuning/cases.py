"""The runs that a filter is tried on, and what it gets wrong on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcuf_nb import Model, Status, Steps
from mcuf_nb.internal import (
    Array,
    Engine,
    Events,
    Settings,
    changes_track_often,
    is_estimate,
    pack,
    run_with_probes,
    scoring,
    unpack,
)

Groups = Mapping[str, Sequence[int]]  # columns of `scoring.errors`, by name
FIT_SHARE = 0.6  # of a log's scored steps; the rest are held out
_BLOCK_NUMBERS = 2**19  # in the covariances that are held at once


@dataclass(frozen=True)
class Case:
    model: Model  # with this run's start
    events: Events
    truth: Array  # (K, N + D); NaN where the run is not scored

    def head(self, count: int) -> "Case":
        return replace(self, events=self.events[:count], truth=self.truth[:count])

    @property
    def scored(self) -> Array:
        return np.flatnonzero(~np.isnan(self.truth).all(axis=1))

    def split(self) -> tuple["Case", "Case"]:
        """The first part; and the whole, scored only after that part."""
        scored = self.scored
        cut = int(scored[int(FIT_SHARE * len(scored))]) if len(scored) else 0
        later = self.truth.copy()
        later[:cut] = np.nan
        return self.head(cut), replace(self, truth=later)


class Channel(NamedTuple):
    """Errors of a group of states, or innovations of an output, beside the variances that the filter gave them."""

    errors: Array  # (K, columns); NaN where there is none
    variances: Array


@dataclass(frozen=True)
class Trial:
    channels: dict[str, Channel]
    rejected: float  # share of the measurements
    failed: float  # share of the events
    is_unsettled: bool = False  # whether the filter kept changing track in a run


def try_filter(runs: Sequence[tuple[Case, Settings]], groups: Groups) -> Trial:
    """The errors of `groups`; or with no groups, the innovations. Runs follow one another in a channel."""
    parts: dict[str, list[Channel]] = {}
    rejected = failed = 0
    is_unsettled = False
    for case, settings in runs:
        engine = Engine(case.model, settings)
        length = max(_BLOCK_NUMBERS // len(case.model.error_states) ** 2, 1)
        for begin in range(0, len(case.events), length):
            events, truth = case.events[begin : begin + length], case.truth[begin : begin + length]
            steps = unpack(run_with_probes(engine, pack(events, case.model, settings.precision)))
            found = _errors(case.model, steps, truth, groups) if groups else _innovations(case.model, steps, events)
            for name, channel in found:
                parts.setdefault(name, []).append(channel)
            rejected += int(np.count_nonzero(steps.rejected))
            failed += int(np.count_nonzero(steps.status >= Status.COLLAPSED))
        is_unsettled |= changes_track_often(
            int(engine.memory["report"]["resets"]), int((case.events.sensor >= 0).sum())
        )
    channels = {name: Channel(*map(np.concatenate, zip(*each, strict=True))) for name, each in parts.items()}
    if not groups:  # an output that only helps to form another's prediction has innovations of exactly zero
        channels = {name: each for name, each in channels.items() if (np.abs(each.errors) > 0).any()}
    sensors = np.concatenate([case.events.sensor for case, _ in runs])
    measured = max(int(np.count_nonzero(sensors >= 0)), 1)
    return Trial(channels, rejected / measured, failed / max(len(sensors), 1), is_unsettled)


def _errors(model: Model, steps: Steps, truth: Array, groups: Groups) -> Iterator[tuple[str, Channel]]:
    rows = ~np.isnan(truth).all(axis=1)
    errors = scoring.errors(model, steps.x[rows], truth[rows])
    errors[~is_estimate(steps.status[rows])] = np.nan
    variances = np.full_like(errors, np.nan)  # a derived output has none
    variances[:, : len(model.error_states)] = steps.variance[rows]
    for name, columns in groups.items():
        yield name, Channel(errors[:, list(columns)], variances[:, list(columns)])


def _innovations(model: Model, steps: Steps, events: Events) -> Iterator[tuple[str, Channel]]:
    assert steps.innovation is not None
    assert steps.innovation_variance is not None
    for index, (name, sensor) in enumerate(model.sensors.items()):
        rows = events.sensor == index
        innovations, variances = steps.innovation[rows].astype(float), steps.innovation_variance[rows].astype(float)
        for place, output in enumerate(sensor.error_outputs):
            yield f"{name}: {output}", Channel(innovations[:, place, None], variances[:, place, None])
