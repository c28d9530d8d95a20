"""What an instruction can compute from two words, as far as they are known."""

from collections.abc import Callable

from targets.emulator.abstract.values import (
    MASK,
    SIGNED,
    Ranges,
    Value,
    between,
    limits,
    plus,
    settled,
    shifted_right,
    signed,
    stride,
    unknown,
)

Operation = Callable[[Value, Value, Ranges], Value]


def add(a: Value, b: Value, ranges: Ranges) -> Value:
    return plus(a, b)


def subtract(a: Value, b: Value, ranges: Ranges) -> Value:
    return plus(a, b, -1)


def multiply(a: Value, b: Value, ranges: Ranges) -> Value:
    if isinstance(b := settled(b, ranges), int):
        return plus(0, a, b)
    return plus(0, b, a) if isinstance(a := settled(a, ranges), int) else unknown()


def shift_left(a: Value, count: Value, ranges: Ranges) -> Value:
    count = settled(count, ranges)
    return plus(0, a, 1 << min(count, 32)) if isinstance(count, int) else unknown()


def shift_right(a: Value, count: Value, ranges: Ranges) -> Value:
    (low, high), (least, most) = limits(a, ranges), limits(count, ranges)
    if least == most:
        return shifted_right(a, most, ranges) if most else a
    return between(low >> most, high >> least)


def shift_right_signed(a: Value, count: Value, ranges: Ranges) -> Value:
    ends = [end >> each for end in limits(a, ranges, SIGNED) for each in limits(count, ranges)]
    return between(min(ends), max(ends))


def _bits(value: Value, ranges: Ranges) -> tuple[int, int]:
    """The bits that must be set, and those that may be."""
    if isinstance(value, int):
        return value, value
    low, high = limits(value, ranges)
    step = stride(value)
    lowest = (step & -step) - 1
    varying = (1 << (low ^ high).bit_length()) - 1
    ones = low & ~varying | value.base & lowest
    return ones, ones | varying & ~lowest


def _from_bits(must: int, may: int, high: int = MASK) -> Value:
    varying = may & ~must
    step = varying & -varying
    return between(must, min(may, high), step) if varying else must


def bit_and(a: Value, b: Value, ranges: Ranges) -> Value:
    if isinstance(a, int):
        if isinstance(b, int):
            return a & b
        a, b = b, a
    (must_a, may_a), (must_b, may_b) = _bits(a, ranges), _bits(b, ranges)
    if not may_a & ~must_b:
        return a
    # Clearing only low bits rounds down, as is done to the count of an unrolled loop.
    if isinstance(b, int) and may_a & ~b < b & -b:
        return plus(0, shifted_right(a, (b & -b).bit_length() - 1, ranges), b & -b)
    return _from_bits(must_a & must_b, may_a & may_b, limits(a, ranges)[1])


def bit_or(a: Value, b: Value, ranges: Ranges) -> Value:
    (must_a, may_a), (must_b, may_b) = _bits(a, ranges), _bits(b, ranges)
    return _from_bits(must_a | must_b, may_a | may_b) if may_a & may_b else plus(a, b)


def bit_xor(a: Value, b: Value, ranges: Ranges) -> Value:
    if b == MASK:
        return plus(MASK, a, -1)
    (must_a, may_a), (must_b, may_b) = _bits(a, ranges), _bits(b, ranges)
    varying = may_a & ~must_a | may_b & ~must_b
    must = (must_a ^ must_b) & ~varying
    return _from_bits(must, must | varying)


def bit_clear(a: Value, b: Value, ranges: Ranges) -> Value:
    return bit_and(a, plus(MASK, b, -1), ranges)


def bit_or_not(a: Value, b: Value, ranges: Ranges) -> Value:
    return bit_or(a, plus(MASK, b, -1), ranges)


def on_constants(function: Callable[[int, int], int | None]) -> Operation:
    """An operation of which nothing is known unless both operands are, and `function` gives a number."""

    def operation(a: Value, b: Value, ranges: Ranges) -> Value:
        a, b = settled(a, ranges), settled(b, ranges)
        result = function(a, b) if isinstance(a, int) and isinstance(b, int) else None
        return unknown() if result is None else result & MASK

    return operation


def _quotient(a: int, b: int) -> int:
    """Rounded towards zero, as in C."""
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


# What a division by zero gives differs between processors, so it is left unknown.
divide = on_constants(lambda a, b: a // b if b else None)
divide_signed = on_constants(lambda a, b: _quotient(signed(a), signed(b)) if b else None)
remainder = on_constants(lambda a, b: a % b if b else None)
remainder_signed = on_constants(lambda a, b: a - b * _quotient(signed(a), signed(b)) if b else None)
multiply_high = on_constants(lambda a, b: a * b >> 32)
multiply_high_signed = on_constants(lambda a, b: signed(a) * signed(b) >> 32)
