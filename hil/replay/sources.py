"""Where a scenario's samples come from: its logs, or a simulation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from hil.replay.delivery import Delivery, Sequencer
from hil.replay.gaps import times_in_gaps
from hil.replay.inputs import as_rates
from hil.replay.reading import TRUTH, OpenLog, Reader
from hil.replay.samples import BLOCK, Samples, merge
from hil.replay.truth import Truth, TruthLogs
from hil.scenario import Scenario
from hil.scenario.faults import Fault
from hil.scenario.feeds import NOISE_ROLES, places_of
from mcuf_nb import InputError
from mcuf_nb.internal import NO_SENSOR, Array, Simulator, check_substeps, with_derived, within

REACH = 2  # how many of its usual intervals back the first input that holds before its time may be used


class Source(ABC):
    """A scenario's samples. They can be gone through any number of times."""

    delivery: Delivery

    def __init__(self, scenario: Scenario) -> None:
        self.model = scenario.model
        self.start = self.end = self.rows = 0  # nanoseconds; nanoseconds; samples
        self.files: list[Path] = []
        self.ids: list[str] = []
        self.origin: tuple[float, float, float] | None = None  # of local metres: degrees, degrees and metres
        self.logs: list[dict[str, Any]] = []  # for the summary: one for each of `files`
        self.warnings = list(scenario.warnings)
        # Logged inputs carry a filter through a dropout. Without them, it must be asked what it would predict.
        is_lossy = any(fault.kind == "dropout" for fault in scenario.faults)
        self.needs_probes = is_lossy and bool(scenario.known_states) and NO_SENSOR not in scenario.sensors
        self._open = ExitStack()

    @abstractmethod
    def recorded(self, run: int = 0) -> Iterator[Samples]:
        """The samples of one run in order of stamp, without faults. A log has the same in each run."""

    def blocks(self, run: int = 0, faults: Sequence[Fault] = ()) -> Iterator[Samples]:
        """The samples of one run, that reach a filter, in the order in which they do."""
        return filter(len, (block.kept() for block in self.delivery.deliver(self.recorded(run), faults, run)))

    def sequencer(self) -> Sequencer:
        """For the blocks of one run."""
        return Sequencer(self.delivery)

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
        super().__init__(scenario)
        with within("[simulate]"):
            self.simulator = Simulator(scenario.world, scenario.simulation)
        self.end, self.rows = int(self.simulator.times_ns[-1]), len(self.simulator.times_ns)
        self.delivery = Delivery(self.model, self.start, self.simulator.inputs)

    def recorded(self, run: int = 0) -> Iterator[Samples]:
        events, states = self.simulator(run)
        truth = with_derived(self.simulator.model, states)
        for begin in range(0, self.rows, BLOCK):
            rows = slice(begin, begin + BLOCK)
            block = Samples.blank(self.model, self.simulator.times_ns[rows], events.sensor[rows], events.sensor[rows])
            block.values[:, : self.model.max_outputs] = events.y[rows]
            yield replace(block, aux=events.aux[rows], truth=truth[rows])


class _Logged(Source):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._scenario = scenario
        with ExitStack() as self._open:
            self._reader = reader = Reader(self.model, scenario.origin, self._open)
            self._streams = [reader.open(number, table) for number, table in enumerate(scenario.streams)]
            self._truth, self._truth_files = None, []
            if scenario.truth:
                self._truth_files = reader.open(TRUTH, scenario.truth)
                self._truth = TruthLogs(self.model, scenario.truth, [file.log for file in self._truth_files])
            self.logs, self.ids, self.origin = reader.logs, list(reader.ids), reader.origin
            self.files = [Path(log["file"]) for log in self.logs]
            self.warnings += reader.warnings
            files = [file for stream in self._streams for file in stream]
            self._inputs = [file for file in files if file.table.sensor == NO_SENSOR]
            self._measured = [file for file in files if file.table.sensor != NO_SENSOR]
            self._first, self.end = _span(files)
            self.rows = sum(file.log.rows for file in files)
            self.start = self._default_start() if scenario.start_ns is None else scenario.start_ns
            self.delivery = self._delivery()
            self._check_start()
            self._check_overlap()
            self._check_truth()
            self._in_gaps = self._times_in_gaps()
            self.needs_probes |= len(self._in_gaps) > 0
            check_substeps(self.model, np.diff(next(self.recorded()).kept().stamp) / 1e9)
            self._open = self._open.pop_all()

    def _default_start(self) -> int:
        """The first sample. But nothing is known of the motion long before an input that holds before its time."""
        firsts = (min(stream, key=lambda file: file.log.first_ns) for stream in self._streams)
        logs = [file.log for file in firsts if file.table.holds_before]
        late = [log for log in logs if log.typical_dt and log.first_ns - self._first > REACH * log.typical_dt * 1e9]
        return max((log.first_ns for log in late), default=self._first)

    def _delivery(self) -> Delivery:
        tables = self._scenario.streams
        before = {place for table in tables if table.holds_before for place in places_of(table.feeds, "inputs")}
        increments = {place for table in tables for place in table.increments}
        states_noise = any(places_of(table.feeds, *NOISE_ROLES) for table in tables)
        inputs = np.full(len(self.model.inputs), np.nan)
        return Delivery(self.model, self.start, inputs, tuple(sorted(before)), tuple(sorted(increments)), states_noise)

    def _runs_from(self) -> str:
        return f"the streams run from {self._first / 1e9:.3f} to {self.end / 1e9:.3f} s"

    def _check_start(self) -> None:
        is_given, span = self._scenario.start_ns is not None, self._runs_from()
        if self.start > _span(self._measured or self._inputs)[1]:
            if not is_given:
                raise InputError("the inputs begin after the last measurement. Check that the streams share a clock")
            last = "measurement" if self._measured else "input"
            raise InputError(f"start is after the last {last}: {span}. start is in seconds, on the log's clock")
        if self._first - self.start > max(100 * (self.end - self._first), 3600 * 10**9):
            self.warnings.append(f"start is long before the first sample: {span}. It is on the log's clock")
        total = 0
        for file in (file for file in self._measured if file.log.first_ns < self.start):
            lines = np.concatenate([rows.line[rows.ns < self.start] for rows in file.log.rows_in_blocks(BLOCK)])
            total += len(lines)
            if not is_given:
                early = {"count": len(lines), "first_line": int(lines.min())}
                self.logs[file.number]["skipped"]["before the first input"] = early
        if total and is_given:
            self.warnings.append(f"{total:,} measurements before start are not used")

    def _check_overlap(self) -> None:
        begins, ends = zip(*map(_span, self._streams), strict=True)
        if max(begins) > min(ends):
            self.warnings.append(
                f"streams {np.argmin(ends) + 1} and {np.argmax(begins) + 1} do not overlap in time. "
                "Check that they share a clock, and each time_unit"
            )

    def _check_truth(self) -> None:
        if not self._truth:
            return
        begin, end = self._truth.begin, self._truth.end
        if begin > min(end, self.end) or end < max(self._first, self.start):
            apart = f"[truth] covers {begin / 1e9:.3f} to {end / 1e9:.3f} s, but {self._runs_from()}"
            if begin > end:
                apart = "[truth] has no row in its window"
            if self.start > self._first:
                apart += f" and start is {self.start / 1e9:.3f} s"
            apart += ". Check time_unit and window"
            if self._scenario.budget.rmse:
                raise InputError(apart)
            self.warnings.append(apart)
        self.warnings += self._truth.warnings(self.start, self.end)

    def _times_in_gaps(self) -> Array:
        if self.model.inputs or not self._truth:
            return np.empty(0, np.int64)
        stamps = (block.stamp for block in self._merged(self._measured))
        times = times_in_gaps(stamps, self._truth.times(), self.end - self._first, self.rows)
        return times[times > self.start]

    def recorded(self, run: int = 0) -> Iterator[Samples]:
        truth = None
        if self._truth:
            # Until the first measurement there is only the first guess, which is not scored.
            span = max(self._truth.begin, _span(self._measured or self._inputs)[0]), self._truth.end
            truth = Truth(self.model, self._merged(self._truth_files), self._truth.steps, span)
        usual = {place: round((f.log.typical_dt or 0) * 1e9) for f in self._inputs for place in f.table.increments}
        # At one time, measurements come first if they can, so that their step holds the predict too.
        files = self._inputs + self._measured if self.delivery.inputs_first else self._measured + self._inputs
        blocks = as_rates(self._merged(files), usual, self.start)
        if len(self._in_gaps):
            marks = Samples.blank(self.model, self._in_gaps, TRUTH, NO_SENSOR)
            blocks = (replace(block, lost=block.stream == TRUTH) for block in merge([blocks, marks.pieces(BLOCK)]))
        for block in blocks:
            if block.stamp[0] < self.start:
                # An input from before the start is the one that holds at the start.
                block = block[(block.stamp >= self.start) | (block.sensor == NO_SENSOR)]
                block = replace(block, arrival=block.arrival.clip(self.start), stamp=block.stamp.clip(self.start))
            if len(block):
                yield replace(block, truth=truth.at(block)) if truth else block

    def _merged(self, files: Sequence[OpenLog]) -> Iterator[Samples]:
        return merge(self._reader.samples(file, max(BLOCK // len(files), 256)) for file in files)


def _span(files: Sequence[OpenLog]) -> tuple[int, int]:
    return min(file.log.first_ns for file in files), max(file.log.last_ns for file in files)
