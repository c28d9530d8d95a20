"""Partly known words against the numbers that they stand for: no rule may exclude the true one."""

import math
import operator
import random

import pytest

from targets.emulator.abstract import arithmetic
from targets.emulator.abstract.comparison import Comparison, decide, narrow, turns_left
from targets.emulator.abstract.values import (
    MASK,
    SIGNED,
    UNSIGNED,
    WORD,
    Sum,
    Symbol,
    hull,
    plus,
    signed,
    span,
    stride,
    tighten,
)

TRIALS = 600
EDGES = (0, 1, 3, 4, 7, 31, 32, 255, 2**23, 2**31 - 1, 2**31, MASK - 3, MASK)


def covers(value, ranges, word):
    """Whether low + k step = word modulo 2^32, for some k that stays within the span."""
    (low, high), step = span(value, ranges), stride(value) or 1
    common = math.gcd(step, WORD)
    steps = (word - low) // common * pow(step // common, -1, WORD // common) % (WORD // common)
    return (word - low) % common == 0 and low + steps * step <= high


class World:
    """A few unknowns, whose true values only the test knows."""

    def __init__(self, seed):
        self.rng, self.truth = random.Random(seed), {}
        for _ in range(3):
            low, width = signed(self.number()), self.rng.choice([0, 1, 5, 100, 2**20, 2**31, MASK])
            self.truth[Symbol(low, low + width)] = low + self.rng.choice([0, width, self.rng.randint(0, width)])

    def number(self):
        return self.rng.choice([*EDGES, self.rng.getrandbits(32), self.rng.getrandbits(5)])

    def value(self):
        value = self.number()
        for symbol in self.rng.sample(list(self.truth), self.rng.choice([0, 1, 1, 1, 2])):
            value = plus(value, Sum(0, ((symbol, 1),)), self.rng.choice([1, 1, -1, 4, 12, -8, 2**29]))
        return value

    def word(self, value):
        return value if isinstance(value, int) else (value.base + sum(self.truth[s] * k for s, k in value.terms)) & MASK

    def comparison(self):
        return Comparison(self.value(), self.value(), self.rng.choice([None, SIGNED, UNSIGNED]))

    def outcome(self, comparison):
        left, right = self.word(comparison.left), self.word(comparison.right)
        read = signed if comparison.reading == SIGNED else int
        return left == right if comparison.reading is None else read(left) < read(right)

    def ranges(self):
        """As after some branches."""
        ranges = {}
        for comparison in (self.comparison() for _ in range(self.rng.randrange(4))):
            assert narrow(comparison, self.outcome(comparison), ranges)
        return ranges


@pytest.mark.parametrize(
    ("operation", "exact"),
    [
        (arithmetic.add, operator.add),
        (arithmetic.subtract, operator.sub),
        (arithmetic.multiply, operator.mul),
        (arithmetic.bit_and, operator.and_),
        (arithmetic.bit_or, operator.or_),
        (arithmetic.bit_xor, operator.xor),
        (arithmetic.bit_clear, lambda a, b: a & ~b),
        (arithmetic.bit_or_not, lambda a, b: a | ~b),
        (arithmetic.shift_left, lambda a, b: a << min(b, 32)),
        (arithmetic.shift_right, operator.rshift),
        (arithmetic.shift_right_signed, lambda a, b: signed(a) >> b),
    ],
)
def test_a_result_covers_the_true_one(operation, exact):
    for world in map(World, range(TRIALS)):
        a, b, ranges = world.value(), world.value(), world.ranges()
        result, word = operation(a, b, ranges), exact(world.word(a), world.word(b)) & MASK
        assert covers(result, ranges, word)
        later = world.ranges()
        assert covers(tighten(result, later), later, word)
        if isinstance(result, int) or all(symbol in world.truth for symbol, _ in result.terms):
            assert world.word(result) == word


def test_a_comparison_is_never_decided_wrongly_and_its_outcome_keeps_the_truth():
    decided = 0
    for world in map(World, range(4 * TRIALS)):
        ranges, comparison = world.ranges(), world.comparison()
        outcome = decide(comparison, ranges)
        assert outcome in (None, world.outcome(comparison))
        decided += outcome is not None
        assert narrow(comparison, world.outcome(comparison), ranges)
        assert all(covers(value, ranges, world.word(value)) for value in (*comparison[:2], world.value()))
    assert decided > TRIALS


def test_a_hull_covers_both_sides():
    for world in map(World, range(2 * TRIALS)):
        a, b = world.value(), world.value()
        both = hull(a, world.ranges(), b, world.ranges())
        later = world.ranges()
        assert both is None or (
            covers(tighten(both, later), later, world.word(a)) and covers(both, later, world.word(b))
        )


def test_an_outcome_has_changed_by_the_turn_that_is_named():
    found = 0
    for world in map(World, range(8 * TRIALS)):
        rng, turn = world.rng, Symbol(0, 2**24, counts_turns=True)
        start = world.value()
        end = plus(start, rng.randint(-40, 40)) if rng.random() < 0.5 else world.value()
        sides = [plus(start, Sum(0, ((turn, 1),)), rng.choice([1, -1, 4, -4, 3])), end]
        comparison = Comparison(*rng.sample(sides, 2), rng.choice([None, SIGNED, UNSIGNED]))
        holds = rng.random() < 0.5
        if (guard := turns_left(comparison, holds, {})) and guard[1] < 300:
            found += 1
            outcomes = set()
            for world.truth[turn] in range(guard[1] + 1):
                outcomes.add(world.outcome(comparison))
            assert (not holds) in outcomes
    assert found > TRIALS
