"""Arm's condition flags. A setting of them is the number NZCV, and a state holds the set of possible settings.

If the operands that set them are not constants, the state keeps those too: the result, and for a subtraction both
operands. A condition is then a comparison of them.
"""

from collections.abc import Callable

from targets.emulator.abstract.arithmetic import Operation
from targets.emulator.abstract.comparison import Comparison
from targets.emulator.abstract.effects import Condition, Effect
from targets.emulator.abstract.state import ANY_FLAGS, Fork, Operand, State
from targets.emulator.abstract.values import MASK, SIGNED, UNSIGNED, Value, between, plus, signed

# The carry out of a logical instruction: as it was, unknown, or this bit of this register.
KEPT, UNKNOWN = "kept", "unknown"
Carry = str | tuple[Operand, int]


def _settings(test: Callable[[int, int, int, int], object]) -> int:
    return sum(1 << each for each in range(16) if test(each >> 3, each >> 2 & 1, each >> 1 & 1, each & 1))


_CARRY_SET = _settings(lambda n, z, c, v: c)
# Each condition and its opposite: the settings in which it holds, and the same as a comparison of what was flagged.
_CONDITIONS: dict[tuple[str, str], tuple[int, Callable[..., Comparison | None]]] = {
    ("eq", "ne"): (_settings(lambda n, z, c, v: z), lambda result, *ab: Comparison(*ab or (result, 0))),
    ("mi", "pl"): (_settings(lambda n, z, c, v: n), lambda result, *ab: Comparison(result, 0, SIGNED)),
    ("vs", "vc"): (_settings(lambda n, z, c, v: v), lambda *_: None),
    ("lo", "hs"): (_settings(lambda n, z, c, v: not c), lambda _, *ab: _less(ab, UNSIGNED)),
    ("hi", "ls"): (_settings(lambda n, z, c, v: c and not z), lambda _, *ab: _less(ab[::-1], UNSIGNED)),
    ("lt", "ge"): (_settings(lambda n, z, c, v: n != v), lambda _, *ab: _less(ab, SIGNED)),
    ("gt", "le"): (_settings(lambda n, z, c, v: n == v and not z), lambda _, *ab: _less(ab[::-1], SIGNED)),
}


def _less(operands: tuple[Value, ...], reading: int) -> Comparison | None:
    return Comparison(operands[0], operands[1], reading) if operands else None


def condition(name: str) -> Condition | None:
    """None for "always"."""
    pair = next((pair for pair in _CONDITIONS if name in pair), None)
    if pair is None:
        return None
    (settings, as_comparison), is_opposite = _CONDITIONS[pair], name == pair[1]

    def split(state: State) -> Fork:
        holds, fails = state.flags & settings, state.flags & ~settings
        if not (holds and fails):
            yes, no = (state, None) if holds else (None, state)
        else:
            comparison = as_comparison(*state.flagged) if state.flagged else None
            yes, no = state.split(comparison) if comparison else (state.copy(), state)
            if yes:
                yes.flags = holds
            if no:
                no.flags = fails
        return (no, yes) if is_opposite else (yes, no)

    return split


def carry(state: State) -> Value:
    if state.flags & _CARRY_SET and state.flags & ~_CARRY_SET:
        return between(0, 1)
    return int(state.flags & _CARRY_SET != 0)


def _sign_and_zero(result: int) -> int:
    return result >> 31 << 3 | (result == 0) << 2


def arithmetic(
    target: str | None, a: Operand, b: Operand, subtracts: bool, with_carry: bool, sets_flags: bool
) -> Effect:
    """a + b, or a - b, which is a + ~b + 1. The carry flag may stand in for the 0 or the 1."""

    def effect(state: State) -> None:
        left, right = state.read(a), state.read(b)
        added = plus(MASK, right, -1) if subtracts else right
        carried = carry(state) if with_carry else int(subtracts)
        result = plus(plus(left, added), carried)
        if target:
            state.places[target] = result
        if not sets_flags:
            return
        if isinstance(left, int) and isinstance(added, int) and isinstance(carried, int):
            total = left + added + carried
            overflows = signed(left) + signed(added) + carried != signed(total)
            state.flags, state.flagged = 1 << (_sign_and_zero(total & MASK) | total >> 32 << 1 | overflows), ()
            return
        state.flags, state.flagged = ANY_FLAGS, (result,)
        if subtracts and not with_carry:
            state.flagged = result, left, right
        elif not with_carry and isinstance(right, int) and right not in (0, -SIGNED):
            state.flagged = result, left, -right & MASK  # adding it sets the flags as subtracting its negative does

    return effect


def logic(target: str | None, operation: Operation, a: Operand, b: Operand, carry_out: Carry) -> Effect:
    """An operation that sets N and Z by its result, and leaves V."""

    def effect(state: State) -> None:
        result, flags = operation(state.read(a), state.read(b), state.ranges), state.flags
        lower = (flags | flags >> 4 | flags >> 8 | flags >> 12) & 0b1111  # the possible settings of C and V
        if carry_out != KEPT:
            overflow = (lower | lower >> 2) & 0b11
            lower = overflow | overflow << 2
            if isinstance(carry_out, tuple) and isinstance(word := state.read(carry_out[0]), int):
                lower = overflow << 2 * (word >> carry_out[1] & 1)
        if isinstance(result, int):
            state.flags, state.flagged = lower << _sign_and_zero(result), ()
        else:
            state.flags, state.flagged = lower * 0x1111, (result,)
        if target:
            state.places[target] = result

    return effect
