"""What a comparison's outcome says about the unknowns, and about how long a loop can go on."""

from typing import NamedTuple

from targets.emulator.abstract.values import (
    MASK,
    SIGNED,
    WORD,
    Ranges,
    Sum,
    Symbol,
    Value,
    inwards,
    limits,
    plus,
    signed,
    span,
    stride,
)


class Comparison(NamedTuple):
    """left < right, with both read as SIGNED or UNSIGNED; or left == right, if there is no reading."""

    left: Value
    right: Value
    reading: int | None = None


def decide(comparison: Comparison, ranges: Ranges) -> bool | None:
    """Its outcome, if there can be only one."""
    left, right, reading = comparison
    difference = plus(left, right, -1)
    if reading is None:
        low, high = span(difference, ranges)
        step = stride(difference)
        if -low % WORD > high - low or (step and low % (step & -step)):
            return False
        return True if low == high else None
    (left_low, left_high), (right_low, right_high) = limits(left, ranges, reading), limits(right, ranges, reading)
    low, high = left_low - right_high, left_high - right_low
    if isinstance(difference, int) and low >= SIGNED and high < -SIGNED:
        return signed(difference) < 0
    return True if high < 0 else False if low >= 0 else None


def narrow(comparison: Comparison, holds: bool, ranges: Ranges) -> bool:
    """Narrow `ranges` to where the comparison has that outcome. False if nothing is left."""
    left, right, reading = comparison
    if reading is None and not holds:
        return _confine(plus(left, right, -1), 1, MASK, ranges)
    if reading is None:
        return _confine(left, *span(right, ranges), ranges) and _confine(right, *span(left, ranges), ranges)
    small, large, gap = (left, right, 1) if holds else (right, left, 0)
    low, high = limits(small, ranges, reading)[0], limits(large, ranges, reading)[1]
    return _confine(small, reading, high - gap, ranges) and _confine(large, low + gap, reading + MASK, ranges)


def _confine(value: Value, first: int, last: int, ranges: Ranges) -> bool:
    """The value lies from `first` to `last`, modulo 2^32."""
    if isinstance(value, int) or last - first >= MASK:
        return True
    subject, factor = value.terms[0] if len(value.terms) == 1 else (value.terms, stride(value))
    low, high = inwards(*span(value, ranges), first, last)
    if abs(factor) == 1 and high - low > last - first:
        low, high = first, last  # no less true, and less to carry: a symbol too counts only modulo 2^32
    low, high = (low - value.base, high - value.base) if factor > 0 else (value.base - high, value.base - low)
    least, most = ranges[subject] = -(-low // abs(factor)), high // abs(factor)
    return least <= most


def turns_left(comparison: Comparison, holds: bool, ranges: Ranges) -> tuple[Symbol, int] | None:
    """If it moves with a loop's count of turns: that count, and a turn by which the outcome must have changed.

    Symbols that are older than the count were there before the loop, so they do not change in it.
    """
    left, right, reading = comparison
    symbols = [each.terms[-1][0] for each in (left, right) if isinstance(each, Sum)]
    turn = max(symbols, key=lambda symbol: symbol.serial, default=None)
    if turn is None or not turn.counts_turns:
        return None
    if reading is None:
        start, step = _first_and_step(plus(left, right, -1), turn)
        distance = plus(0, start, -1 if step > 0 else 1)
        low, high = limits(distance, ranges)
        if holds or step == 0 or high - low == MASK or low % step or stride(distance) % step:
            return None
        return turn, high // abs(step)
    (small, rise), (large, fall) = (_first_and_step(each, turn) for each in ((left, right) if holds else (right, left)))
    low, high = limits(small, ranges, reading)[0], limits(large, ranges, reading)[1]
    # The side that moves must not be able to wrap round as it passes the other.
    rises, falls = rise > 0 == fall and high + rise < reading + WORD, fall < 0 == rise and low + fall >= reading
    return (turn, max((high - low - int(holds)) // (rise - fall) + 1, 0)) if rises or falls else None


def _first_and_step(value: Value, turn: Symbol) -> tuple[Value, int]:
    if isinstance(value, int) or value.terms[-1][0] is not turn:
        return value, 0
    return Sum(value.base, value.terms[:-1]) if len(value.terms) > 1 else value.base, value.terms[-1][1]
