"""One pass of a scenario's samples through its target."""

import dataclasses
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hil.progress import Progress
from hil.replay.checks import Check, check_budgets
from hil.replay.clocks import RealClock, VirtualClock
from hil.replay.feeder import Batch, Feeder
from hil.replay.history import with_history
from hil.replay.samples import BLOCK, Samples, whole_instants
from hil.replay.sources import Source
from hil.replay.statistics import Statistics
from hil.replay.summary import summarise
from hil.scenario import Scenario
from hil.scenario.options import Timing
from mcuf_nb import InputError
from mcuf_nb.internal import NO_SENSOR, Engine
from targets.base import Facts, TargetError
from targets.choose import open_target

_SLOW_PIECE = 512  # samples at a time for any target but the host, so that progress shows


@dataclass(frozen=True)
class Played:
    summary: dict[str, Any]  # has "error" if the run was cut short
    checks: list[Check]
    statistics: Statistics
    facts: Facts
    stop: TargetError | KeyboardInterrupt | None  # what cut it short

    @property
    def broken(self) -> list[str]:
        return [check.name for check in self.checks if check.passed is False]


def play(scenario: Scenario, source: Source, watchers: Sequence[Callable[[Batch], None]] = ()) -> Played:
    """Each watcher sees every batch. A target that stops in mid-run leaves the steps that it finished."""
    scenario = with_history(scenario, source)
    timing, statistics, stop = scenario.timing, Statistics(scenario, source), None
    rate = source.rows * 1e9 / (source.end - source.start) * timing.speed if source.end > source.start else None
    options = dataclasses.replace(scenario.options, sample_rate=rate)
    with open_target(scenario.target, scenario.model, scenario.settings, options, timing.realtime) as target:
        for warning in target.facts().warnings:
            print(f"Warning: {warning}", file=sys.stderr, flush=True)
        feeder = Feeder(scenario, source, target, RealClock(timing.speed) if timing.realtime else VirtualClock())
        with Progress(f"Replaying on {target.name}") as progress:
            try:
                for batch in feeder.feed(_pieces(scenario, source), lambda done: progress.show(done / source.rows)):
                    statistics.add(batch)
                    for watcher in watchers:
                        watcher(batch)
            except (TargetError, KeyboardInterrupt) as error:
                # A run on the host is quick to repeat. One on a board or in real time is worth keeping.
                if not (statistics.steps or statistics.inputs) or (scenario.target == "host" and not timing.realtime):
                    raise
                stop = error
        facts = target.facts()
    is_measured = any(sensor != NO_SENSOR for sensor in scenario.sensors)
    if not stop and not (statistics.steps if is_measured else statistics.inputs):
        raise InputError(f"{scenario.name}: the faults leave no measurement. Narrow a dropout's window or share")
    summary = summarise(scenario, source, statistics, target.name, facts)
    if stop:
        summary["error"] = str(stop) or "interrupted"
    if timing.realtime and "cycles" in summary:
        summary["warnings"].append(
            "in real time, response times are the emulator's own. The virtual clock gives the core's"
        )
    return Played(summary, check_budgets(scenario, summary, statistics, facts), statistics, facts, stop)


def play_through(scenario: Scenario, source: Source, watchers: Sequence[Callable[[Batch], None]] = ()) -> Played:
    """For a run among others: on the virtual clock, and raising whatever cuts it short."""
    played = play(dataclasses.replace(scenario, timing=Timing(depth=scenario.timing.depth)), source, watchers)
    if played.stop:
        raise played.stop
    return played


def _pieces(scenario: Scenario, source: Source) -> Iterator[Samples]:
    clean = Engine(scenario.model, scenario.settings) if scenario.faults else None
    blocks = source.delivery.deliver(source.recorded(), scenario.faults, clean=clean)
    # A batch holds every step's whole covariance.
    size = min(2 * BLOCK, 2**20 // len(scenario.model.states) ** 2) if scenario.target == "host" else _SLOW_PIECE
    pieces = (piece for block in blocks for piece in block.pieces(size))
    # An input is no output if a measurement of its time follows, which must then be in its batch.
    return whole_instants(pieces) if source.delivery.inputs_first else pieces
