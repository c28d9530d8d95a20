"""Putting spooled rows in time order: stray times, wraps, restarts, then sorting."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.logs.findings import Findings, Floats, Ints, Mask
from hil.logs.format import NANOSECONDS
from hil.logs.spool import BLOCK, Spool
from hil.logs.stamps import DAY, SECOND
from hil.logs.units import MAX_NS, TimeBase, middle
from mcuf_nb import InputError

_SAMPLED_STEPS = 1 << 17
_WINDOW = 5
"""A time is judged against the median of this many, so two stray times in a row are still found."""
_LASTING = 3
"""A jump back is a restart only if this many rows on each side keep to their side."""


@dataclass(frozen=True)
class _Steps:
    """The steps from row to row in nanoseconds. `typical` is the median size of those that are not zero."""

    typical: float
    lowest: int
    highest: int

    @property
    def far(self) -> float:
        return max(1000 * self.typical, 10 * SECOND)


@dataclass(frozen=True)
class _Wrap:
    period: int
    longest_step: float
    """The longest step across the wrap that is still taken for one."""
    rule: str


def put_in_order(spool: Spool, base: TimeBase, restart: str | None, findings: Findings) -> float | None:
    """Rewrite the spool in time order. Returns the typical step in seconds, if time moves at all."""
    steps = _measure(spool)
    if steps.lowest < 0 or steps.highest > steps.far:
        wraps = _wraps(base, steps)
        _drop_strays(spool, steps, wraps, findings)
        _unwrap(spool, steps, wraps, findings)
        if restart != "sort":
            _join_restarts(spool, steps, restart == "join", findings)
        _sort(spool, findings)
        steps = _measure(spool)
    if steps.lowest == 0:
        for _, block in spool.blocks(overlap=1):
            findings.note("repeated time, kept in file order", block["line"][1:][np.diff(block["ns"]) == 0])
    return steps.typical / SECOND or None


def _measure(spool: Spool) -> _Steps:
    samples, lowest, highest = [], MAX_NS, 0
    share = max(BLOCK * _SAMPLED_STEPS // spool.rows, 1)
    for _, block in spool.blocks(overlap=1):
        steps = np.diff(block["ns"])
        lowest, highest = int(steps.min(initial=lowest)), int(steps.max(initial=highest))
        # A run of steps from each block: a stride could fall in with the rhythm of several sensors.
        samples.append(np.abs(steps[steps != 0][:share]).astype(np.float64))
    return _Steps(middle(np.concatenate(samples)), lowest, highest)


def _wraps(base: TimeBase, steps: _Steps) -> list[_Wrap]:
    if base.period:
        return [_Wrap(base.period, base.period / 2, f"clock passed {'midnight' if base.period == DAY else 'the hour'}")]
    if base.unit is None or NANOSECONDS[base.unit] > NANOSECONDS["h"]:
        return []
    tick = NANOSECONDS[base.unit]
    # Loggers also print a counter of microseconds or milliseconds in a larger unit.
    periods = {2**32 * size for size in (tick, 10**3, 10**6) if size <= min(tick, SECOND)}
    gap = max(50 * steps.typical, 10 * SECOND)
    wraps = [_Wrap(period, min(gap, period / 4), "32-bit counter wrapped") for period in sorted(periods)]
    if base.unit in ("ms", "us") and steps.typical < 2**12 * tick:
        wraps.append(_Wrap(2**16 * tick, 3 * steps.typical, "16-bit counter wrapped"))
    return wraps


def _from_median(windows: Floats, places: Ints) -> Floats:
    return np.asarray(np.abs(windows[np.arange(len(places)), places] - np.sort(windows)[:, _WINDOW // 2]))


def _across(windows: Ints, wrap: _Wrap) -> Floats:
    """Each window's times as they would be had they not wrapped."""
    jumps = np.diff(windows, prepend=windows[:, :1]).astype(np.float64)
    wrapped = np.abs(np.abs(jumps) - wrap.period) < wrap.longest_step
    return np.cumsum(jumps - np.sign(jumps) * wrapped * float(wrap.period), axis=1)


def _drop_strays(spool: Spool, steps: _Steps, wraps: list[_Wrap], findings: Findings) -> None:
    total, half = spool.rows, _WINDOW // 2
    if total < _WINDOW:
        return
    strays = []
    for start in range(0, total, BLOCK):
        rows = np.arange(start, min(start + BLOCK, total))
        windows = np.clip(rows - half, 0, total - _WINDOW)
        records = spool.read(windows[0], windows[-1] + _WINDOW)
        around, places = sliding_window_view(records["ns"], _WINDOW)[windows - windows[0]], rows - windows
        # At either end a jump may be a true gap, so it must dwarf the whole log.
        limit = np.where(places == half, steps.far, max(steps.far, 100 * total * steps.typical))
        stray = _from_median(around.astype(np.float64), places) > limit
        for wrap in wraps:
            stray[stray] = _from_median(_across(around[stray], wrap), places[stray]) > limit[stray]
        strays.append(rows[stray])
    if any(map(len, strays)):
        kept = 0
        for (start, block), found in zip(spool.blocks(), strays, strict=True):
            findings.skip("time far from the rows around it", block["line"][found - start])
            spool.write(kept, np.delete(block, found - start))
            kept += len(block) - len(found)
        spool.rows = kept


def _unwrap(spool: Spool, steps: _Steps, wraps: list[_Wrap], findings: Findings) -> None:
    previous, offset = int(spool.read(0, 1)["ns"][0]), 0
    for start, block in spool.blocks():
        jumps = np.diff(block["ns"], prepend=previous)
        previous = int(block["ns"][-1])
        shifts = np.zeros(len(block), np.int64)
        for wrap in wraps:
            slack = min(wrap.longest_step, steps.far)
            across = jumps.astype(np.float64) + wrap.period
            # A counter lands near zero, or near its lowest value if it is signed. Unix times do neither.
            wrapped = (across < wrap.longest_step) & (across > -slack) & (block["ns"] < wrap.longest_step)
            shifts[wrapped] = wrap.period
            findings.note(wrap.rule, block["line"][wrapped])
            # A late row from before a wrap steps forward by a whole period. With no wrap before it, that is a gap.
            late = np.abs(jumps.astype(np.float64) - wrap.period) < min(slack, 20 * steps.typical)
            shifts[late & (np.cumsum(shifts) + offset > 0)] = -wrap.period
        if offset or shifts.any():
            offset = _shift(spool, start, shifts, offset)


def _shift(spool: Spool, start: int, shifts: Ints, offset: int) -> int:
    """Add the running sum of `shifts`, from `offset`, to the rows at `start`. Returns the sum."""
    block = spool.read(start, start + len(shifts))
    if np.abs(block["ns"] + np.cumsum(shifts, dtype=np.float64) + offset).max() >= MAX_NS:
        raise InputError(f"from line {block['line'][0]} on, time adds up to over 146 years. Check time and time_unit.")
    block["ns"] += np.cumsum(shifts) + offset
    spool.write(start, block)
    return offset + int(shifts.sum())


def _lasting_jumps(ns: Ints, least: float) -> Mask:
    """For each row but the first and last `_LASTING`: does time fall back there, and stay back?"""
    windows = sliding_window_view(ns, 2 * _LASTING)
    before, after = windows[:, :_LASTING], windows[:, _LASTING:]
    return np.asarray((before[:, -1] - after[:, 0] > least) & (before.min(axis=1) > after.max(axis=1)))


def _join_restarts(spool: Spool, steps: _Steps, allowed: bool, findings: Findings) -> None:
    began = int(spool.read(0, 1)["ns"][0])
    restarts: dict[int, int] = {}
    for start, block in spool.blocks(overlap=2 * _LASTING - 1):
        ns = block["ns"]
        if len(ns) < 2 * _LASTING or not (np.diff(ns) < 0).any():
            continue
        for row in (np.flatnonzero(_lasting_jumps(ns, 5 * steps.typical)) + _LASTING).tolist():
            before, after, line = int(ns[row - 1]), int(ns[row]), int(block["line"][row])
            if before < began or after > (began + before) / 2:
                continue
            if not allowed:
                raise InputError(
                    f"line {line}: time starts again, from {before / SECOND:.12g} s back to {after / SECOND:.12g} s. "
                    'If the logger restarted, set restart = "join" to carry on from the row before. If the rows '
                    'share one clock, set restart = "sort", or keep one kind of row with where.'
                )
            findings.note("time started again, joined to the row before", [line])
            restarts[start + row], began = min(before - after + round(steps.typical), 2 * MAX_NS - 1), after
    offset = 0
    for start in range(0, spool.rows if restarts else 0, BLOCK):
        rows = range(start, min(start + BLOCK, spool.rows))
        offset = _shift(spool, start, np.array([restarts.get(row, 0) for row in rows]), offset)


def _sort(spool: Spool, findings: Findings) -> None:
    if all((np.diff(block["ns"]) >= 0).all() for _, block in spool.blocks(overlap=1)):
        return
    records = spool.read(0, spool.rows)
    ns = records["ns"]
    findings.note("time out of order, sorted", records["line"][ns < np.maximum.accumulate(ns)])
    order = np.argsort(ns, kind="stable")
    for start in range(0, spool.rows, BLOCK):
        spool.write(start, records[order[start : start + BLOCK]])
