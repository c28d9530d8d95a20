"""Inputs that tell of the time before their own, as an IMU's means and an encoder's counts do."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hil.replay.samples import EARLIEST, Samples
from mcuf_nb.internal import Array

MOST_WAITING = 2**16  # samples; past that the inputs are taken to have stopped, so that memory stays bounded


def as_rates(blocks: Iterable[Samples], usual: Mapping[int, int], start: int) -> Iterator[Samples]:
    """Divide each increment by the time since the one before it, so that a predict can take any part of it.

    `usual` has the usual interval in nanoseconds, by the input's place. The first increment covers that, or else the
    time from `start` if that is longer. One that repeats a time is added to the next.
    """
    before: dict[int, int] = {}
    left_over = dict.fromkeys(usual, 0.0)
    for block in blocks:
        for place, interval in usual.items():
            rows = np.flatnonzero(block.gives(place))
            if rows.size:
                times = block.stamp[rows]
                steps = np.diff(times, prepend=before.get(place, min(int(times[0]) - interval, start)))
                moved, before[place] = steps > 0, int(times[-1])
                moves_before = np.append(0, moved.cumsum()[:-1])
                sums = np.bincount(moves_before, block.values[rows, place], np.count_nonzero(moved) + 1)
                block.values[rows, place] = np.nan
                with np.errstate(all="ignore"):
                    sums[0] += left_over[place]
                    block.values[rows[moved], place], left_over[place] = sums[:-1] / (steps[moved] / 1e9), sums[-1]
        yield block


class Lookahead:
    """Holds each sample back until the inputs that cover its time have arrived, as firmware must.

    `places` are those of the inputs that hold before their time. After the last of one, it stays; but an increment
    is zero.
    """

    def __init__(self, places: Sequence[int], increments: Sequence[int]) -> None:
        self._places, self._is_increment = places, np.isin(places, increments)
        self._stamps, self._values = np.full(len(places), EARLIEST), np.zeros(len(places))  # of the newest of each
        self._waiting: list[Samples] = []
        self._released = EARLIEST

    def release(self, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, Array]]:
        """The samples in their new order, with `covering` filled; and the time at which each can be used."""
        for block in blocks:
            yield from self._take(replace(block, covering=np.full((len(block), len(self._places)), np.nan)))
            if sum(map(len, self._waiting)) > MOST_WAITING:
                yield from self._give_up()
        yield from self._give_up()

    def _take(self, block: Samples) -> Iterator[tuple[Samples, Array]]:
        pool = Samples.join([*self._waiting, block])
        assert pool.covering is not None
        ready = np.arange(len(pool))  # the row on whose arrival each can go
        for column in range(len(self._places)):
            self._cover(pool, column, len(pool) - len(block), ready)
        is_covered = np.asarray(~np.isnan(pool.covering).any(axis=1))
        self._waiting = [pool[~is_covered]]
        rows = np.flatnonzero(is_covered)
        rows = rows[np.lexsort((pool.stamp[rows], ready[rows]))]
        if rows.size:
            self._released = pool.arrival[ready[rows[-1]]]
            yield pool[rows], pool.arrival[ready[rows]]

    def _cover(self, pool: Samples, column: int, first_new: int, ready: Array) -> None:
        """Fill one column of `covering` where its input has come, and move `ready` on to that input."""
        assert pool.covering is not None
        place = self._places[column]
        given = first_new + np.flatnonzero(pool.gives(place)[first_new:])
        # Entry 0 is the newest input of the blocks before. An input that is late covers nothing.
        at, stamps = np.append(-1, given), np.append(self._stamps[column], pool.stamp[given])
        in_order = stamps == np.maximum.accumulate(stamps)
        at, stamps = at[in_order], stamps[in_order]
        values = np.append(self._values[column], pool.values[at[1:], place])
        self._stamps[column], self._values[column] = stamps[-1], values[-1]
        rows = np.flatnonzero(np.isnan(pool.covering[:, column]))
        newest = np.searchsorted(at, rows, "right") - 1
        chosen = np.maximum(np.searchsorted(stamps, pool.stamp[rows]), newest)
        rows, chosen = rows[chosen < len(at)], chosen[chosen < len(at)]
        pool.covering[rows, column], ready[rows] = values[chosen], np.maximum(ready[rows], at[chosen])

    def _give_up(self) -> Iterator[tuple[Samples, Array]]:
        waiting, self._waiting = self._waiting, []
        for block in filter(len, waiting):
            assert block.covering is not None
            last = np.where(self._is_increment, 0.0, self._values)
            covering = np.where(np.isnan(block.covering), last, block.covering)
            yield replace(block, covering=covering), block.arrival.clip(self._released)
