"""32-bit words that are known exactly, or as a constant plus multiples of unknowns, modulo 2^32.

Sums keep their unknowns, so a pointer into an array at an unknown index is still known to be 12 bytes short of its
end. Every function here may lose knowledge, and none may invent any.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

WORD = 2**32
MASK = WORD - 1
SIGNED, UNSIGNED = -(2**31), 0  # the least value of each reading of a word
LARGEST_COUNT = 2**20
MOST_TIES = 3
MOST_TERMS = 6  # a longer sum is no address, and only slows the walk

_serials = itertools.count()


class Symbol:
    """An unknown whole number from `low` to `high`. It stands for the same number wherever it appears."""

    __slots__ = ("counts_turns", "derive", "high", "is_entry", "low", "members", "serial", "ties")

    def __init__(self, low: int, high: int, members: Sequence[int] = (), counts_turns: bool = False) -> None:
        self.low, self.high, self.serial = low, high, next(_serials)
        self.members = members  # if any, it is one of these
        self.counts_turns = counts_turns  # of a loop
        self.is_entry = False  # of an event, or of an array at an unknown index
        self.derive: Callable[[Ranges], Span] | None = None  # its span, by what is now known of its sources
        self.ties = 0  # how many such steps lie behind it

    def tie(self, derive: "Callable[[Ranges], Span]", *sources: "Value") -> None:
        """Let what is learnt later of the sources narrow this, if it is small enough to be a loop's count.

        A compiler that unrolls a loop works out the count first, and tests only then whether the loop is needed.
        """
        ties = [symbol.ties for each in sources if isinstance(each, Sum) for symbol, _ in each.terms]
        if ties and max(ties) < MOST_TIES and self.high - self.low < LARGEST_COUNT:
            self.derive, self.ties = derive, max(ties) + 1


Span = tuple[int, int]  # the least and the most
Terms = tuple[tuple[Symbol, int], ...]  # each symbol with its factor, oldest first


class Sum(NamedTuple):
    base: int
    terms: Terms


Value = int | Sum
# What the branches taken so far say about symbols, and about sums of several, in units of their stride.
Ranges = dict[Symbol | Terms, Span]


def signed(word: int) -> int:
    return (word - SIGNED) % WORD + SIGNED


def unknown(is_entry: bool = False) -> Sum:
    symbol = Symbol(0, MASK)
    symbol.is_entry = is_entry
    return Sum(0, ((symbol, 1),))


def between(low: int, high: int, step: int = 1) -> Value:
    """One of low, low + step and so on, up to high."""
    if high - low < step:
        return low & MASK
    return Sum(low % step, ((Symbol(low // step, low // step + (high - low) // step), signed(step)),))


def shifted_right(value: Value, count: int, ranges: Ranges) -> Value:
    def derive(known: Ranges) -> Span:
        low, high = limits(tighten(value, known), known)
        return low >> count, high >> count

    low, high = limits(value, ranges)
    symbol = Symbol(low >> count, high >> count)
    symbol.tie(derive, value)
    return symbol.low if symbol.low == symbol.high else Sum(0, ((symbol, 1),))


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


def inwards(low: int, high: int, first: int, last: int) -> Span:
    """Move each end to the nearest number that lies from `first` to `last`, modulo 2^32. They cross if none does."""
    if (low - first) % WORD > last - first:
        low += (first - low) % WORD
    if (high - first) % WORD > last - first:
        high -= (high - last) % WORD
    return low, high


def span(value: Value, ranges: Ranges) -> Span:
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


def tighten(value: Value, ranges: Ranges) -> Value:
    """Narrow the ranges of its symbols by what has been learnt of their sources. Returns the same value."""
    for symbol, _ in () if isinstance(value, int) else value.terms:
        if symbol.derive:
            old = ranges.get(symbol) or (symbol.low, symbol.high)
            new = inwards(*old, *symbol.derive(ranges))
            if new != old and new[0] <= new[1]:
                ranges[symbol] = new
    return value


def limits(value: Value, ranges: Ranges, reading: int = UNSIGNED) -> Span:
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
    """A value that covers both, with the base of `a`. None if nothing is known of it. The ranges must not change."""
    base_a, base_b = (each if isinstance(each, int) else each.base for each in (a, b))
    (low_a, high_a), (low_b, high_b) = span(a, ranges_a), span(b, ranges_b)
    # Whole turns of 2^32 bring the two as near as they can be.
    shift = signed(low_b - low_a) - (low_b - low_a)
    step = math.gcd(stride(a), stride(b), base_b + shift - base_a)
    low, high = min(low_a, low_b + shift), max(high_a, high_b + shift)
    if step % WORD == 0:
        return base_a
    if high - low >= MASK and step == 1:
        return None
    sides = (a, ranges_a, ranges_b, (low_a, high_a)), (b, ranges_b, ranges_a, (low_b + shift, high_b + shift))

    def derive(known: Ranges) -> Span:
        possible = [(side, then) for side, own, other, then in sides if _may_hold(own, other, known)]
        now = [inwards(*then, *span(tighten(side, known), known)) for side, then in possible]
        firsts, lasts = zip(*[each for each in now if each[0] <= each[1]] or [(low, high)], strict=True)
        return -((base_a - min(firsts)) // step), (max(lasts) - base_a) // step

    symbol = Symbol((low - base_a) // step, (high - base_a) // step)
    symbol.tie(derive, a, b)
    return Sum(base_a, ((symbol, step),))


def _may_hold(own: Ranges, other: Ranges, known: Ranges) -> bool:
    """Whether what set one side of a join apart from the other is still possible."""
    for subject, then in own.items() - other.items():
        if subject in known:
            first, last = inwards(*then, *known[subject])
            if first > last:
                return False
    return True
