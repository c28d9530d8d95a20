"""The true states at the samples' times."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hil.logs import Log
from hil.replay.samples import EARLIEST, Samples
from hil.scenario.feeds import columns_of
from hil.scenario.streams import LogTable
from mcuf_nb import Model, rotations
from mcuf_nb.internal import NO_SENSOR, Array, state_space, with_derived, wrap

_GAP = 20  # typical steps of the truth
_QUATERNION = 4


class TruthLogs:
    """What is known of the truth's files before they are gone through. Times are nanoseconds."""

    def __init__(self, model: Model, table: LogTable, logs: Sequence[Log]) -> None:
        self._model, self._logs = model, logs
        first, last = min(log.first_ns for log in logs), max(log.last_ns for log in logs)
        begin, end = table.window or (0, last - first)
        self.begin, self.end = max(first + begin, first), min(first + end, last)
        known = sum(np.isfinite(cells).sum(axis=0) for log in logs for _, cells in log.blocks())
        counts = dict(zip(columns_of(table.feeds), np.maximum(known, 1), strict=True))
        sparsest, covered = min(counts.values()), sum((log.typical_dt or np.inf) * 1e9 * log.rows for log in logs)
        # By the place of each state that is given: the longest step between two of its values that is no gap.
        self.steps: dict[int, float] = {
            feed.place: _GAP * covered / (sparsest if feed.column is None else counts[feed.column])
            for feed in table.feeds
            if feed.role == "states"
        }

    def times(self) -> Iterator[Array]:
        """Those of the rows that have a value, in blocks."""
        return (times[np.isfinite(cells).any(axis=1)] for log in self._logs for times, cells in log.blocks())

    def warnings(self, begin: int, end: int) -> list[str]:
        """Of gaps within that span. A rotation's are not scored, and need none."""
        if self.steps.keys() <= {place for places, _ in state_space(self._model).turns for place in places}:
            return []
        return [text for log in self._logs for text in _gap_warnings(log, max(begin, self.begin), min(end, self.end))]


def _gap_warnings(log: Log, begin: int, end: int) -> list[str]:
    """A straight line across a long gap is no truth, and the user must know that it is in the RMSE."""
    longest, since, known = 0, 0, 0
    last = np.empty(0, np.int64)
    for times, values in log.blocks():
        fresh = times[np.isfinite(values).any(axis=1)]
        stamps, known = np.append(last, fresh), known + len(fresh)
        steps, last = np.diff(stamps.clip(begin, end)), stamps[-1:]
        if steps.max(initial=0) > longest:
            longest, since = int(steps.max()), int(stamps[steps.argmax()])
    # A log that is shared with the sensors may have a truth in only some of its rows.
    if log.typical_dt is None or longest / 1e9 * known <= _GAP * log.typical_dt * log.rows:
        return []
    return [
        f"{log.path}: the truth has a gap of {longest / 1e9:.4g} s, from {(since - log.first_ns) / 1e9:.4g} s after "
        "its first row. Measurements in it are scored against a straight line: to leave them out, set window"
    ]


class Truth:
    """Interpolates, and holds only the rows around the times in hand. It never extrapolates.

    Rows have the states and then the derived outputs. Across a gap, only a measurement gets a straight line, and a
    rotation is never known. `steps` is that of `TruthLogs`.
    """

    def __init__(
        self, model: Model, rows: Iterator[Samples], steps: Mapping[int, float], span: tuple[int, int]
    ) -> None:
        self._model, self._rows, self._steps, self._span = model, rows, steps, span
        self._names = model.states + model.derived
        self._computed = [place for place in range(len(model.states), len(self._names)) if place not in steps]
        turns = [tuple(four) for four, _ in state_space(model).turns]
        groups = {next((four for four in turns if place in four), (place,)) for place in steps}
        self._known = {group: (np.empty(0, np.int64), np.empty((0, len(group)))) for group in groups}

    def at(self, samples: Samples) -> Array:
        """Their stamps must not go back, within a call or between calls."""
        times, is_input = samples.stamp, samples.sensor == NO_SENSOR
        truth = np.full((len(times), len(self._names)), np.nan)
        inside = (times >= self._span[0]) & (times <= self._span[1])
        done = 0
        while inside[done:].any():
            reach = min(stamps[-1] if len(stamps) else EARLIEST for stamps, _ in self._known.values())
            block = None if reach >= times[-1] else next(self._rows, None)
            upto = len(times) if block is None else int(np.searchsorted(times, reach, "right"))
            self._fill(times[done:upto], is_input[done:upto], truth[done:upto])
            done = max(done, upto)
            if block is not None:
                self._take(block, times[min(done, len(times) - 1)])
        if self._computed:
            truth[:, self._computed] = with_derived(self._model, truth[:, : len(self._model.states)])[:, self._computed]
        truth[~inside] = np.nan
        return truth

    def _take(self, block: Samples, needed_from: int) -> None:
        for group, (stamps, values) in self._known.items():
            columns = block.values[:, group]
            if len(group) == _QUATERNION:  # trackers write four zeros when they lose sight
                with np.errstate(all="ignore"):
                    columns = rotations.normalise(columns)
            keep = max(int(np.searchsorted(stamps, needed_from, "right")) - 1, 0)
            good = np.isfinite(columns).all(axis=1)
            # Of rows with one time the first counts, as the others may be in a block that is not here yet.
            stamps, first = np.unique(np.append(stamps[keep:], block.stamp[good]), return_index=True)
            self._known[group] = stamps, np.concatenate([values[keep:], columns[good]])[first]

    def _fill(self, times: Array, is_input: Array, truth: Array) -> None:
        for group, (stamps, values) in self._known.items():
            if not len(stamps):
                continue
            at, known = times - stamps[0], stamps - stamps[0]
            if len(group) == _QUATERNION:
                truth[:, group] = _slerp(at, known, values)
            elif self._names[group[0]] in self._model.angles:
                truth[:, group[0]] = wrap(np.interp(at, known, np.unwrap(values[:, 0]), np.nan, np.nan))
            else:
                truth[:, group[0]] = np.interp(at, known, values[:, 0], np.nan, np.nan)
            before, after = np.searchsorted(known, at, "right") - 1, np.searchsorted(known, at)
            in_gap = known.take(after, mode="clip") - known.take(before, mode="clip") > self._steps[group[0]]
            truth[np.ix_(in_gap if len(group) == _QUATERNION else in_gap & is_input, group)] = np.nan


def _slerp(at: Array, times: Array, quaternions: Array) -> Array:
    """Turning at a steady rate from each quaternion to the next, the short way round. NaN outside `times`."""
    place = np.interp(at, times, np.arange(len(times)), np.nan, np.nan)
    before = np.nan_to_num(place).astype(int)
    first, second = quaternions[before], quaternions[np.minimum(before + 1, len(times) - 1)]
    turn = rotations.to_rotation_vector(rotations.compose(second, rotations.inverse(first)))
    return rotations.compose(rotations.from_rotation_vector((place - before)[:, None] * turn), first)
