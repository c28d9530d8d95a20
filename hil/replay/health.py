"""The health checks of a replay."""

from hil.replay.batch import Batch
from hil.replay.samples import seconds
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.health import Monitor
from mcuf_nb.diagnostics.stretches import Run, Stretch
from mcuf_nb.runtime.engine import Engine
from targets.base import Facts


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
        deadline = self._scenario.budget.limits.get("deadline")
        lucky = [] if deadline is None or misses else _deadline(deadline, facts)
        return [*self._unusable(), *self._monitor.findings(self._end), *lucky]

    def _unusable(self) -> list[Finding]:
        whole, findings = Stretch(self._start, self._end), []
        for index, name in enumerate(self._scenario.model.sensors):
            if index in self._scenario.sensors and not self._monitor.has_samples(index):
                message = f"sensor {name!r} was silent {Run(*whole).when(whole)}: no sample could be used"
                remedy = "Each was lost, or lacks its outputs, an aux value or a positive variance. Check its columns"
                findings.append(Finding("silent", message, remedy, name, None, (), *whole))
        return findings


def _deadline(limit_us: float, facts: Facts) -> list[Finding]:
    if facts.forced and facts.forced["latency_us"] > limit_us:
        longer = f"a step with every iteration forced takes {facts.forced['latency_us']:,.1f} us"
    elif facts.bound and facts.bound.latency_us > limit_us:
        longer = f"the proven bound for a step is {facts.bound.latency_us:,.1f} us"
    else:
        return []
    message = f"these samples met the deadline of {limit_us:,g} us, but {longer}"
    return [Finding("deadline", message, "Allow more time, take a faster core, or lower max_iterations or max_gap")]
