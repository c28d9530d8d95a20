"""Faults, injected into samples. The result does not depend on how the samples are cut into blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.replay.samples import Samples, carry_forward
from hil.scenario.faults import Fault
from mcuf_nb.internal import Array, random_numbers

_FAULT_NUMBERS = 2  # apart from the simulation's process noise and measurement noise


class _Injector:
    """One fault on one stream."""

    def __init__(self, fault: Fault, number: int, stream: int, start: int, run: int) -> None:
        self._fault, self._number, self._stream, self._start = fault, number, stream, start
        self._places = np.array(fault.places[stream])
        self._random = random_numbers(fault.seed, run, _FAULT_NUMBERS, number, stream)
        self._count = 0  # samples so far
        self._burst = np.array([-np.inf, *[0.0] * len(self._places)])  # the last one's first sample, and its offsets
        self._good = np.full(len(self._places), np.nan)  # the last values before it stuck
        self._pace: Array | None = None  # the last sample's time, and the last interval

    def apply(self, block: Samples, times: Array, copies: Array) -> None:
        """Change `block` in place. `times` are the samples' own, and `copies` counts how often each is sent."""
        fault, rows = self._fault, np.flatnonzero(block.stream == self._stream)
        if not rows.size:
            return
        assert block.hit is not None
        assert block.lost is not None
        draws = self._random.random((len(rows), 2 + len(self._places)))
        since, cells = times[rows] - self._start, np.ix_(rows, self._places)
        offsets = None
        inside = (since >= fault.window[0]) & (since < fault.window[1])
        hit, values = inside & (draws[:, 0] < fault.share), block.values[cells]
        is_empty = np.isnan(values).all(axis=1)
        match fault.kind:
            case "spike":
                offsets = self._offsets(draws)
            case "burst":
                index = self._count + np.arange(len(rows))
                bursts = carry_forward(np.column_stack([index, self._offsets(draws)]), hit, self._burst)
                self._burst, self._count = bursts[-1], self._count + len(rows)
                hit, offsets = inside & (index - bursts[:, 0] < fault.length), bursts[:, 1:]
            case "bias":
                offsets = np.full_like(values, fault.size[0])
            case "stuck":
                held = self._held(values, hit) if fault.value is None else fault.value
                values = np.where(np.isnan(values), np.nan, held)
            case "nan":
                values = np.full_like(values, np.nan)
            case "quantise":
                values = np.rint(values / fault.size[0]) * fault.size[0]
            case "dropout":
                block.lost[rows[hit]] = True
            case "jitter":
                block.stamp[rows[hit]] += np.rint((2 * draws[hit, 1] - 1) * fault.by).astype(np.int64)
            case "delay":
                block.arrival[rows[hit]] += fault.by
            case "duplicate":
                copies[rows[hit]] += 1
            case "reorder":
                intervals = self._intervals(times[rows])
                hit &= intervals > 0
                block.arrival[rows[hit]] += intervals[hit] * 3 // 2
        if offsets is None:
            block.values[cells] = np.where(hit[:, None], values, block.values[cells])
        else:
            self._move(block.values, rows[hit], offsets[hit])
        block.hit[rows, self._number] = hit & ~is_empty  # such a sample is skipped anyway

    def _move(self, values: Array, rows: Array, offsets: Array) -> None:
        """Add the offsets. Those of a quaternion's vector part turn it, in radians."""
        space = self._fault.spaces[self._stream]
        shift = np.zeros((len(rows), len(space.names)))
        shift[:, self._places] = offsets
        values[rows, : len(space.names)] = space.move(values[rows, : len(space.names)], shift[:, space.row_places])

    def _offsets(self, draws: Array) -> Array:
        """Sizes that are even on a log scale, each with a random sign."""
        least, most = self._fault.size
        offsets: Array = least * (most / least) ** draws[:, 1:2] * np.where(draws[:, 2:] < 0.5, -1, 1)
        return offsets

    def _held(self, values: Array, hit: Array) -> Array:
        """Each column's last number from a sample that was not hit; or its very first, if there is none."""
        held = np.empty_like(values)
        for place, column in enumerate(values.T):
            known = ~np.isnan(column)
            first = np.isnan(self._good[place]) & (known.cumsum() == 1)
            held[:, place] = carry_forward(column, known & (~hit | first), self._good[place])
        self._good = held[-1]
        return held

    def _intervals(self, times: Array) -> Array:
        """The last positive step up to each sample."""
        before, interval = (times[0], 0) if self._pace is None else self._pace
        steps = np.diff(times, prepend=before)
        intervals = carry_forward(steps, steps > 0, np.int64(interval))
        self._pace = np.array([times[-1], intervals[-1]])
        return intervals


class Faults:
    """All the faults of one run."""

    def __init__(self, faults: Sequence[Fault], start: int, run: int) -> None:
        self._injectors = [_Injector(f, n, stream, start, run) for n, f in enumerate(faults) for stream in f.places]
        self._kinds = np.array([fault.kind for fault in faults])

    def inject(self, clean: Samples) -> Samples:
        """The next block, with the faults. Samples keep their order, and those that are lost stay, marked."""
        count = len(clean)
        hit, lost = np.zeros((count, len(self._kinds)), bool), np.zeros(count, bool)
        if clean.lost is not None:
            lost |= clean.lost
        block = replace(clean[np.arange(count)], hit=hit, lost=lost)
        copies = np.ones(count, int)
        with np.errstate(all="ignore"):
            for injector in self._injectors:
                injector.apply(block, clean.stamp, copies)
        # No other fault reaches the filter in a sample that is lost.
        hit &= ~lost[:, None] | (self._kinds == "dropout")
        block = block[np.repeat(np.arange(count), copies)]
        assert block.hit is not None
        # Of a duplicated sample, only the copies count as faults.
        block.hit[np.ix_(np.cumsum(copies) - copies, self._kinds == "duplicate")] = False
        return block
