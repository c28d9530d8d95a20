"""The true states at the samples' times."""

from collections.abc import Iterator

import numpy as np

from hil.logs import Log
from hil.replay.samples import Samples
from mcuf_nb.diagnostics.scoring import wrap
from mcuf_nb.events import Array
from mcuf_nb.model import Model

_GAP = 20  # typical steps of the truth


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
    """Interpolates, and holds only the rows around the times in hand. It never extrapolates."""

    def __init__(self, model: Model, rows: Iterator[Samples], places: list[int], span: tuple[int, int]) -> None:
        self._rows, self._span, self._count = rows, span, len(model.states)
        self._angles = [name in model.angles for name in model.states]
        self._known = {place: (np.empty(0, np.int64), np.empty(0)) for place in places}

    def at(self, times: Array) -> Array:
        """`times` must not go back, within a call or between calls."""
        states = np.full((len(times), self._count), np.nan)
        inside = (times >= self._span[0]) & (times <= self._span[1])
        done = 0
        while inside[done:].any():
            reach = min(stamps[-1] if len(stamps) else -(2**63) for stamps, _ in self._known.values())
            block = None if reach >= times[-1] else next(self._rows, None)
            upto = len(times) if block is None else int(np.searchsorted(times, reach, "right"))
            self._fill(times[done:upto], states[done:upto])
            done = max(done, upto)
            if block is not None:
                self._take(block, times[min(done, len(times) - 1)])
        states[~inside] = np.nan
        return states

    def _take(self, block: Samples, needed_from: int) -> None:
        for place, (stamps, values) in self._known.items():
            column = block.values[:, place]
            keep = max(int(np.searchsorted(stamps, needed_from, "right")) - 1, 0)
            good = np.isfinite(column)
            # Of rows with one time the first counts, as the others may be in a block that is not here yet.
            stamps, first = np.unique(np.append(stamps[keep:], block.stamp[good]), return_index=True)
            self._known[place] = stamps, np.append(values[keep:], column[good])[first]

    def _fill(self, times: Array, states: Array) -> None:
        for place, (stamps, values) in self._known.items():
            if len(stamps):
                steady = np.unwrap(values) if self._angles[place] else values
                between = np.interp(times - stamps[0], stamps - stamps[0], steady, left=np.nan, right=np.nan)
                states[:, place] = wrap(between) if self._angles[place] else between
