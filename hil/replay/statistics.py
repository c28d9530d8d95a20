"""The figures of a run, gathered batch by batch in bounded memory."""

from collections import defaultdict
from typing import Any

import numpy as np

from hil.replay.by_id import FiguresById
from hil.replay.distribution import Distribution
from hil.replay.feeder import Batch
from hil.replay.health import OwnHealth, ReplayHealth
from hil.replay.recovery import FaultStatistics
from hil.replay.samples import seconds
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb import Status
from mcuf_nb.internal import NO_SENSOR, Array, Numerics, is_capped

WORST_KEPT = 5


class Statistics:
    """A step is a measurement. An input's predict is no step, but it takes time and can fail, and counts for those."""

    def __init__(self, scenario: Scenario, source: Source) -> None:
        self._scenario, self._model = scenario, scenario.model
        self.start = source.start / 10**9  # seconds, on the log's clock
        self.steps = self.inputs = self.misses = self.rejected = self.capped = self.failed = 0
        self.statuses = np.zeros(len(Status), int)
        self.spreads: dict[str, Distribution] = defaultdict(Distribution)
        self.worst: dict[str, list[dict[str, Any]]] = defaultdict(list)  # by measure, the worst first
        self.faults = FaultStatistics(scenario.model, scenario.faults)
        self.health = ReplayHealth(scenario, source)
        self.own_health = OwnHealth()
        self.by_id = FiguresById(scenario.model, source.ids)
        self._groups = scenario.error_groups()
        # The sum, and how many are in it: over every estimate, and over those of measurements.
        self._squares = {name: np.zeros((2, 2)) for name in self._groups}
        self._span = (0, 0, 0)  # the first and the last arrival, and how many there were
        self._numerics = Numerics(self._model)

    def add(self, batch: Batch) -> None:
        samples = batch.samples
        counted = (samples.sensor != NO_SENSOR) & (True if samples.lost is None else ~samples.lost)
        # An input goes by the number of the step after it.
        numbers = self.steps + counted.cumsum() + ~counted
        self._add_events(batch, numbers)
        self._add_errors(batch, numbers)
        self.health.add(batch)
        self.own_health.add(batch)
        if self._scenario.faults:
            self.faults.add(samples, batch.measured.steps)
        self._add_steps(batch.measurements(), numbers[counted])

    def _add_events(self, batch: Batch, numbers: Array) -> None:
        measured, arrival = batch.measured, batch.samples.arrival
        failed = measured.steps.status == Status.FAILED
        self.failed += int(failed.sum())
        self.misses += int((batch.response_us > self._scenario.budget.limits.get("deadline", np.inf)).sum())
        first, last, count = self._span
        fresh = np.count_nonzero(np.diff(arrival, prepend=last if count else arrival[0] - 1))
        self._span = first if count else int(arrival[0]), int(arrival[-1]), count + int(fresh)
        self._numerics.add(batch.dt, measured.steps)
        for name, values in (("response_us", batch.response_us), ("release_jitter_us", batch.jitter_us)):
            self.spreads[name].add(values)
        for name in ("latency_us", "raw_latency_us", "instructions", "cycles", "link_us"):
            self.spreads[name].add(getattr(measured, name))
        rankings = {"deadline": batch.response_us, "p99": measured.latency_us, "cpu_load": measured.latency_us}
        for name, ranked in (rankings | {"cycles": measured.cycles, "filter": failed}).items():
            self._rank(name, ranked, batch, numbers)
        self.inputs += int(np.count_nonzero((batch.samples.sensor == NO_SENSOR) & ~np.isnan(measured.latency_us)))

    def _add_steps(self, batch: Batch, numbers: Array) -> None:
        steps = batch.measured.steps
        self.steps += len(batch)
        self.statuses += np.bincount(steps.status, minlength=len(Status))[: len(Status)]
        capped = is_capped(steps.status, steps.iterations, self._scenario.settings.iteration_cap)
        self.capped += int(capped.sum())
        self.rejected += int(np.count_nonzero(steps.rejected))
        self.by_id.add(batch)
        self.spreads["iterations"].add(steps.iterations[steps.status != Status.DROPPED].astype(float))
        rankings = {"iterations": steps.iterations, "capped": capped * steps.nis, "nis": steps.nis}
        rankings["rejected"] = (steps.rejected != 0) * steps.nis
        rankings["dropped"] = steps.status == Status.DROPPED
        for name, values in rankings.items():
            self._rank(name, values, batch, numbers)

    def _add_errors(self, batch: Batch, numbers: Array) -> None:
        if batch.errors is None:
            return
        for name, columns in self._groups.items():
            with np.errstate(over="ignore"):
                squares = (batch.errors[:, columns] ** 2).sum(axis=1)
                parts = squares, squares[batch.is_output & (batch.samples.sensor != NO_SENSOR)]
                self._squares[name] += [(np.nansum(part), np.count_nonzero(~np.isnan(part))) for part in parts]
            self._rank(f"rmse {name}", np.sqrt(squares), batch, numbers)

    def _rank(self, name: str, values: Array | None, batch: Batch, numbers: Array) -> None:
        """Keep the steps with the largest positive values; among equals, the first."""
        if values is None:
            return
        kept = self.worst[name]
        rows = np.flatnonzero(values > (kept[-1]["value"] if len(kept) == WORST_KEPT else 0))
        for row in rows[np.argsort(-values[rows].astype(float), kind="stable")[:WORST_KEPT]]:
            sensor, steps = batch.samples.sensor[row], batch.measured.steps
            kept.append(
                {
                    "step": int(numbers[row]),
                    "t": float(seconds(batch.samples.stamp[row])),
                    "sensor": "inputs" if sensor == NO_SENSOR else list(self._model.sensors)[sensor],
                    "value": float(values[row]),
                    "status": str(Status(steps.status[row])),
                    "iterations": int(steps.iterations[row]),
                }
            )
        kept[:] = sorted(kept, key=lambda step: -step["value"])[:WORST_KEPT]

    def rmse(self, at_measurements: bool = False) -> dict[str, float]:
        sums = {name: both[1] if at_measurements else both[0] for name, both in self._squares.items()}
        return {name: float(np.sqrt(total / count)) for name, (total, count) in sums.items() if count}

    def share(self, count: int) -> float:
        return count / max(self.steps, 1)

    def cpu_load(self) -> float | None:
        """Compute time over the length of the run, which has one mean interval for each time that samples came."""
        first, last, count = self._span
        busy = self.spreads["latency_us"].total * 1e3 * self._scenario.timing.speed
        return busy / ((last - first) * count / (count - 1)) if count > 1 else None

    def warnings(self) -> list[str]:
        return self._numerics.warnings() + self.faults.warnings()
