"""Where a scenario's samples come from: its logs, or a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hil.logs import Log, read_log
from hil.progress import Progress
from hil.replay.samples import BLOCK, Samples, Sequencer, merge
from hil.replay.truth import Truth, gap_warnings
from hil.scenario import Scenario
from hil.scenario.streams import LogTable
from mcuf_nb.diagnostics.numerics import check_substeps
from mcuf_nb.errors import InputError
from mcuf_nb.events import NO_SENSOR, Array
from mcuf_nb.model import Model
from mcuf_nb.simulation.simulator import Simulator
from mcuf_nb.validation.tables import within


class Source(ABC):
    """Samples in order of time, without faults. They can be gone through any number of times."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.start = self.end = self.rows = 0  # nanoseconds; nanoseconds; samples
        self.inputs = np.zeros(len(model.inputs))  # held until the first sample of each
        self.states_noise = False  # whether any sample may state its own variance
        self.files: list[Path] = []
        self.ids: list[str] = []
        self.logs: list[dict[str, Any]] = []  # for the summary: one for each of `files`
        self.warnings: list[str] = []
        self._open = ExitStack()

    @abstractmethod
    def blocks(self, run: int = 0) -> Iterator[Samples]:
        """The samples of one run. A log has the same in each."""

    def sequencer(self) -> Sequencer:
        return Sequencer(self.model, self.start, self.inputs.copy(), self.states_noise)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()


def open_source(scenario: Scenario) -> Source:
    with within(scenario.name):
        return _Logged(scenario) if scenario.simulation is None else Simulated(scenario)


class Simulated(Source):
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.simulation is not None
        super().__init__(scenario.model)
        with within("[simulate]"):
            self.simulator = Simulator(scenario.world, scenario.simulation)
        self.end, self.rows = int(self.simulator.times_ns[-1]), len(self.simulator.times_ns)
        self.inputs = self.simulator.inputs

    def blocks(self, run: int = 0) -> Iterator[Samples]:
        events, truth = self.simulator(run)
        for begin in range(0, self.rows, BLOCK):
            rows = slice(begin, begin + BLOCK)
            block = Samples.blank(self.model, self.simulator.times_ns[rows], events.sensor[rows], events.sensor[rows])
            block.values[:, : self.model.max_outputs] = events.y[rows]
            yield replace(block, aux=events.aux[rows], truth=truth[rows])


class _Logged(Source):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario.model)
        self._truth = scenario.truth
        self.states_noise = any(feed.role in ("std", "R") for table in scenario.streams for feed in table.feeds)
        self._numbers: dict[Log, int] = {}
        with ExitStack() as self._open:
            numbered = enumerate(scenario.streams)
            self._streams = [(n, t, log) for n, t in numbered for log in self._read(f"[[stream]] {n + 1}", t)]
            # At one time, measurements come first, so that their step holds the predict too.
            self._streams.sort(key=lambda entry: entry[1].sensor == NO_SENSOR)
            self._truth_logs = self._read("[truth]", self._truth) if self._truth else []
            logs = [log for _, _, log in self._streams]
            first, self.end = min(log.first_ns for log in logs), max(log.last_ns for log in logs)
            self.start = first if scenario.start_ns is None else scenario.start_ns
            self.rows = sum(log.rows for log in logs)
            self._check_times(scenario, first)
            check_substeps(self.model, np.diff(next(self.blocks()).stamp) / 1e9)
            self._open = self._open.pop_all()

    def _read(self, label: str, table: LogTable) -> list[Log]:
        logs = []
        for path in table.files:
            with within(label), Progress(f"Reading {path.name}") as progress:
                log = self._open.enter_context(read_log(path, table.time, table.columns, table.format, progress.show))
            skipped, noted = ({why: asdict(tally) for why, tally in each.items()} for each in (log.skipped, log.noted))
            self.logs.append({"file": str(path), "table": label, "rows": log.rows, "skipped": skipped, "noted": noted})
            self.warnings += [warning for warning in log.warnings if warning not in self.warnings]
            self._numbers[log] = len(self.files)
            self.files.append(path)
            logs.append(log)
        return logs

    def _check_times(self, scenario: Scenario, first: int) -> None:
        measured = f"the streams run from {first / 1e9:.3f} to {self.end / 1e9:.3f} s"
        if self.start > max(log.last_ns for _, table, log in self._streams if table.sensor != NO_SENSOR):
            raise InputError(
                f"start is after the last measurement: {measured}. start is in seconds, on the log's clock"
            )
        if first - self.start > max(100 * (self.end - first), 3600 * 10**9):
            self.warnings.append(f"start is long before the first sample: {measured}. It is on the log's clock")
        if self.start > first:
            rows = (ns for _, table, log in self._streams if table.sensor != NO_SENSOR for ns, _ in log.blocks())
            early = sum(int((ns < self.start).sum()) for ns in rows)
            self.warnings += [f"{early:,} measurements before start are not used"] * (early > 0)
        files = [[log for n, _, log in self._streams if n == number] for number in range(len(scenario.streams))]
        begins, ends = [min(f.first_ns for f in own) for own in files], [max(f.last_ns for f in own) for own in files]
        if max(begins) > min(ends):
            self.warnings.append(
                f"streams {np.argmin(ends) + 1} and {np.argmax(begins) + 1} do not overlap in time. "
                "Check that they share a clock, and each time_unit"
            )
        if self._truth:
            begin, end = self._truth_span()
            if begin > min(end, self.end) or end < max(first, self.start):
                apart = f"[truth] covers {begin / 1e9:.3f} to {end / 1e9:.3f} s, but {measured}"
                apart = "[truth] has no row in its window" if begin > end else apart
                apart += f" and start is {self.start / 1e9:.3f} s" * (self.start > first)
                apart += ". Check time_unit and window"
                if scenario.budget.rmse:
                    raise InputError(apart)
                self.warnings.append(apart)
            for log in self._truth_logs:
                self.warnings += gap_warnings(log, max(begin, self.start), min(end, self.end))

    def _truth_span(self) -> tuple[int, int]:
        first, last = min(log.first_ns for log in self._truth_logs), max(log.last_ns for log in self._truth_logs)
        begin, end = self._truth.window if self._truth and self._truth.window else (0, last - first)
        return max(first + begin, first), min(first + end, last)

    def blocks(self, run: int = 0) -> Iterator[Samples]:
        truth = None
        if self._truth:
            rows = merge(self._fed(0, self._truth, log) for log in self._truth_logs)
            truth = Truth(self.model, rows, [feed.place for feed in self._truth.feeds], self._truth_span())
        for block in merge(self._fed(*entry) for entry in self._streams):
            if block.stamp[0] < self.start:
                # An input from before the start is the one that holds at the start.
                block = block[(block.stamp >= self.start) | (block.sensor == NO_SENSOR)]
                block = replace(block, arrival=block.arrival.clip(self.start), stamp=block.stamp.clip(self.start))
            if len(block):
                yield replace(block, truth=truth.at(block.stamp)) if truth else block

    def _fed(self, stream: int, table: LogTable, log: Log) -> Iterator[Samples]:
        for times, cells in log.blocks(max(BLOCK // len(self._streams), 256)):
            block, columns = Samples.blank(self.model, times, stream, table.sensor), iter(cells.T)
            block.file[:] = self._numbers[log]
            if table is self._truth:
                block = replace(block, values=np.full((len(times), len(self.model.states)), np.nan))
            arrays: dict[str, Array] = {"aux": block.aux, "std": block.variance, "R": block.variance}
            for feed in table.feeds:
                with np.errstate(all="ignore"):
                    column = feed.factor * (1.0 if feed.column is None else next(columns))
                    if feed.role == "std":  # loggers write -1 for "not valid", which must not square to 1
                        column = column * np.abs(column)
                    arrays.get(feed.role, block.values)[:, feed.place] = column
            yield block
