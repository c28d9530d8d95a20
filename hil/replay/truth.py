"""The true states at the samples' times."""

from collections.abc import Iterator

import numpy as np

from hil.logs import Log
from hil.replay.samples import EARLIEST, Samples
from mcuf_nb import rotations
from mcuf_nb.diagnostics.scoring import with_derived
from mcuf_nb.events import Array
from mcuf_nb.model import Model, state_space
from mcuf_nb.model.space import wrap

_GAP = 20  # typical steps of the truth
_QUATERNION = 4


def gap_warnings(log: Log, begin: int, end: int) -> list[str]:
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
        "its first row. The RMSE takes a straight line across it: to leave it out, set window"
    ]


class Truth:
    """Interpolates, and holds only the rows around the times in hand. It never extrapolates.

    Rows have the states and then the derived outputs. `places` are those that the truth's log gives.
    """

    def __init__(self, model: Model, rows: Iterator[Samples], places: list[int], span: tuple[int, int]) -> None:
        self._model, self._rows, self._span = model, rows, span
        self._names = model.states + model.derived
        self._computed = [place for place in range(len(model.states), len(self._names)) if place not in places]
        turns = [tuple(four) for four, _ in state_space(model).turns]
        groups = {next((four for four in turns if place in four), (place,)) for place in places}
        self._known = {group: (np.empty(0, np.int64), np.empty((0, len(group)))) for group in groups}

    def at(self, times: Array) -> Array:
        """`times` must not go back, within a call or between calls."""
        truth = np.full((len(times), len(self._names)), np.nan)
        inside = (times >= self._span[0]) & (times <= self._span[1])
        done = 0
        while inside[done:].any():
            reach = min(stamps[-1] if len(stamps) else EARLIEST for stamps, _ in self._known.values())
            block = None if reach >= times[-1] else next(self._rows, None)
            upto = len(times) if block is None else int(np.searchsorted(times, reach, "right"))
            self._fill(times[done:upto], truth[done:upto])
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

    def _fill(self, times: Array, truth: Array) -> None:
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


def _slerp(at: Array, times: Array, quaternions: Array) -> Array:
    """Turning at a steady rate from each quaternion to the next, the short way round. NaN outside `times`."""
    place = np.interp(at, times, np.arange(len(times)), np.nan, np.nan)
    before = np.nan_to_num(place).astype(int)
    first, second = quaternions[before], quaternions[np.minimum(before + 1, len(times) - 1)]
    turn = rotations.to_rotation_vector(rotations.compose(second, rotations.inverse(first)))
    return rotations.compose(rotations.from_rotation_vector((place - before)[:, None] * turn), first)
