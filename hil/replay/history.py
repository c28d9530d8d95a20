"""How many events a filter must remember to use a late sample, by the streams' own rates."""

from dataclasses import replace

import numpy as np

from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb.internal import NO_SENSOR, history_for


def with_history(scenario: Scenario, source: Source) -> Scenario:
    """`scenario` with a `history` that holds its busiest stretch, unless it states one or has no `max_delay`."""
    settings = scenario.settings
    if not settings.max_delay or settings.history:
        return scenario
    segment = settings.max_delay / 2  # seconds: see `history_for`
    most, recent = 0, np.empty(0, np.int64)
    for block in source.recorded():
        # Inputs that share a time make one predict.
        is_input = block.sensor == NO_SENSOR
        inputs = np.unique(block.stamp[is_input if block.lost is None else is_input & ~block.lost])
        times = np.sort(np.concatenate([recent, inputs, block.stamp[~is_input]]))
        first = np.searchsorted(times, times - round(segment * 1e9))
        most = int((np.arange(1, len(times) + 1) - first).max(initial=most))
        recent = times[first.max(initial=0) :]
    return replace(scenario, settings=replace(settings, history=history_for(settings.max_delay, most / segment)))
