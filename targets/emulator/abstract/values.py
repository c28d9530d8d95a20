"""32-bit words that are known exactly, or as a constant plus multiples of unknowns, modulo 2^32.

Sums keep their unknowns, so a pointer into an array at an unknown index is still known to be 12 bytes short of its
end. Every function here may lose knowledge, and none may invent any.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

WORD = 2**32
MASK = WORD - 1
SIGNED, UNSIGNED = -(2**31), 0  # the least value of each reading of a word
MOST_TERMS = 6  # a longer sum is no address, and only slows the walk

_serials = itertools.count()


class Symbol:
    """An unknown whole number from `low` to `high`. It stands for the same number wherever it appears."""

    __slots__ = ("counts_turns", "high", "low", "members", "serial")

    def __init__(self, low: int, high: int, members: Sequence[int] = (), counts_turns: bool = False) -> None:
        self.low, self.high, self.serial = low, high, next(_serials)
        self.members = members  # if any, it is one of these
        self.counts_turns = counts_turns  # of a loop


Terms = tuple[tuple[Symbol, int], ...]  # each symbol with its factor, oldest first


class Sum(NamedTuple):
    base: int
    terms: Terms


Value = int | Sum
# What the branches taken so far say about symbols, and about sums of several, in units of their stride.
Ranges = dict[Symbol | Terms, tuple[int, int]]


def signed(word: int) -> int:
    return (word - SIGNED) % WORD + SIGNED


def unknown() -> Sum:
    return Sum(0, ((Symbol(0, MASK), 1),))


def between(low: int, high: int, step: int = 1) -> Value:
    """One of low, low + step and so on, up to high."""
    if high - low < step:
        return low & MASK
    return Sum(low % step, ((Symbol(low // step, low // step + (high - low) // step), signed(step)),))


def one_of(numbers: Sequence[int]) -> Value:
    low, high = min(numbers), max(numbers)
    return low & MASK if low == high else Sum(0, ((Symbol(low, high, sorted(set(numbers))), 1),))


def plus(a: Value, b: Value, factor: int = 1) -> Value:
    """a + factor b."""
    if isinstance(b, int):
        return (a + factor * b) & MASK if isinstance(a, int) else Sum((a.base + factor * b) & MASK, a.terms)
    if isinstance(a, int):
        if factor == 1:
            return Sum((a + b.base) & MASK, b.terms)
        a = Sum(a, ())
    factors = dict(a.terms)
    for symbol, each in b.terms:
        factors[symbol] = signed(factors.get(symbol, 0) + factor * each)
    terms = sorted((term for term in factors.items() if term[1]), key=lambda term: term[0].serial)
    base = (a.base + factor * b.base) & MASK
    if len(terms) > MOST_TERMS:
        return unknown()
    return Sum(base, tuple(terms)) if terms else base


def span(value: Value, ranges: Ranges) -> tuple[int, int]:
    """The least and the most that the sum can be, before it is taken modulo 2^32."""
    if isinstance(value, int):
        return value, value
    if len(value.terms) > 1 and (known := ranges.get(value.terms)):
        return value.base + stride(value) * known[0], value.base + stride(value) * known[1]
    low = high = value.base
    for symbol, factor in value.terms:
        least, most = ranges.get(symbol) or (symbol.low, symbol.high)
        low += factor * (least if factor > 0 else most)
        high += factor * (most if factor > 0 else least)
    return low, high


def limits(value: Value, ranges: Ranges, reading: int = UNSIGNED) -> tuple[int, int]:
    """The least and the most that the word can be, read as SIGNED or UNSIGNED."""
    low, high = span(value, ranges)
    first = (low - reading) % WORD + reading
    last = first + high - low
    return (first, last) if last < reading + WORD else (reading, reading + MASK)


def settled(value: Value, ranges: Ranges) -> Value:
    """A plain number, if only one is left."""
    if isinstance(value, int):
        return value
    low, high = span(value, ranges)
    return low & MASK if low == high else value


def stride(value: Value) -> int:
    """What divides the difference of any two of the sums; 0 for a constant."""
    return 0 if isinstance(value, int) else math.gcd(*(factor for _, factor in value.terms))


def options(value: Value, ranges: Ranges, most: int) -> list[int] | None:
    """Every word that it can be, unless there are more than `most`."""
    if isinstance(value, int):
        return [value]
    (symbol, factor), *others = value.terms
    if symbol.members and not others:
        return [(value.base + factor * member) & MASK for member in symbol.members]
    low, high = span(value, ranges)
    step = stride(value)
    return [each & MASK for each in range(low, high + 1, step)] if high - low < most * step else None


def hull(a: Value, ranges_a: Ranges, b: Value, ranges_b: Ranges) -> Value | None:
    """A value that covers both, with the base of `a`. None if nothing is known of it."""
    base_a, base_b = (each if isinstance(each, int) else each.base for each in (a, b))
    apart = signed(base_b - base_a)
    step = math.gcd(stride(a), stride(b), apart)
    if step == 0:
        return a
    low_a, high_a = (each - base_a for each in span(a, ranges_a))
    low_b, high_b = (each - base_b + apart for each in span(b, ranges_b))
    # Whole turns of 2^32 bring the two as near as they can be.
    shift = signed(low_b - low_a) - (low_b - low_a)
    step = math.gcd(step, shift)
    low, high = min(low_a, low_b + shift), max(high_a, high_b + shift)
    if high - low >= MASK and step == 1:
        return None
    return Sum(base_a, ((Symbol(low // step, high // step), signed(step)),)) if step < WORD else base_a
