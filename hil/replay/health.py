"""The health of a replay: what the filter says of itself, and what the checks find."""

from typing import Any

import numpy as np

from hil.replay.batch import Batch
from hil.replay.samples import seconds
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb import Finding, Health
from mcuf_nb.internal import Array, Engine, Monitor, Run, Stretch
from targets.base import Facts

_FASTER = "Allow more time, take a faster core, or lower max_iterations, max_delay or history"
_RESETS_WRAP = 32_768


class OwnHealth:
    """The time that the filter spends in each health, and its resets. A health holds from its step until the next."""

    def __init__(self) -> None:
        self._seconds, self._last, self._resets = np.zeros(len(Health)), Health.STARTING, 0
        self._is_known = False

    def add(self, batch: Batch) -> None:
        steps = batch.measured.steps
        if steps.health is None or steps.resets is None:
            return
        health = known_health(steps.health)
        self._seconds += np.bincount(np.append(self._last, health[:-1]), batch.dt.clip(0), len(Health))
        # The count may also fall, where a late sample takes a reset back.
        changes = np.diff(steps.resets, prepend=self._resets) + _RESETS_WRAP // 2
        self._resets += int((changes % _RESETS_WRAP - _RESETS_WRAP // 2).sum())
        self._last, self._is_known = Health(health[-1]), True

    def summary(self) -> dict[str, Any] | None:
        """None if the target does not say."""
        total = self._seconds.sum()
        shares = self._seconds / total if total else np.eye(len(Health))[self._last]
        by_name = {str(health): float(shares[health]) for health in Health}
        return {"shares": by_name, "last": str(self._last), "resets": self._resets} if self._is_known else None


def known_health(health: Array) -> Array:
    """A port may report a number that is no health. That is taken as lost."""
    known: Array = np.where((health >= 0) & (health < len(Health)), health, Health.LOST)
    return known


class ReplayHealth:
    """Those of any run, and those that need the scenario: a stream that gave nothing, and a deadline met by luck."""

    def __init__(self, scenario: Scenario, source: Source) -> None:
        self._scenario, self._start = scenario, source.start / 10**9
        self._end = self._start
        self._monitor = Monitor(Engine(scenario.model, scenario.settings), self._start, source.ids)

    def add(self, batch: Batch) -> None:
        self._end = max(self._end, float(seconds(batch.samples.stamp.max())))  # of the samples that were lost, too
        served = batch if batch.served.all() else batch[batch.served]
        self._monitor.add(served.events, served.measured.steps, served.samples.id, served.errors)

    def findings(self, facts: Facts, misses: int) -> list[Finding]:
        """`misses` counts the steps that missed the deadline."""
        findings = [*self._unusable(), *self._monitor.findings(self._end)]
        if facts.forced and (met := self._met_below(facts.forced["latency_us"], misses)):
            message = f"{met}, but a step with every iteration forced takes {facts.forced['latency_us']:,.1f} us"
            findings.append(Finding("deadline", message, _FASTER))
        return findings

    def warnings(self, facts: Facts, misses: int) -> list[str]:
        """A bound may be loose, so one beyond the deadline does not show that any input would miss it."""
        if facts.bound and (met := self._met_below(facts.bound.latency_us, misses)):
            bound = f"the proven bound for a step is {facts.bound.latency_us:,.1f} us"
            return [f"{met}, but it is not proven for others: {bound}. The budget worst_case checks that"]
        return []

    def _met_below(self, latency_us: float, misses: int) -> str | None:
        """Words for a deadline that was met, if it is shorter than that."""
        deadline = self._scenario.budget.limits.get("deadline", latency_us)
        return f"these samples met the deadline of {deadline:,g} us" if deadline < latency_us and not misses else None

    def _unusable(self) -> list[Finding]:
        whole, findings = Stretch(self._start, self._end), []
        for index, name in enumerate(self._scenario.model.sensors):
            if index in self._scenario.sensors and not self._monitor.has_samples(index):
                message = f"sensor {name!r} was silent {Run(*whole).when(whole)}: no sample could be used"
                remedy = "Each was lost, or lacks its outputs, an aux value or a positive variance. Check its columns"
                findings.append(Finding("silent", message, remedy, name, None, (), *whole))
        return findings
