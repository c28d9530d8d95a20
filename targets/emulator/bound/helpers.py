"""What is known of the compilers' arithmetic helpers by their names, in Arm's ABI and in libgcc's."""

import re

_LIBGCC = "(add|sub|mul|div|neg|eq|ne|lt|le|gt|ge|unord|cmp|fix(uns)?|float(un)?[sd]i|extend|trunc)"
_SINGLE = rf"__aeabi_(c?fr?(add|sub|mul|div|cmp\w+)|f2\w+|u?[il]2f)|__{_LIBGCC}sf(df|[sd]i)?[23]?"
_DOUBLE = rf"__aeabi_(c?dr?(add|sub|mul|div|cmp\w+)|d2\w+|u?[il]2d)|__{_LIBGCC}df(sf|[sd]i)?[23]?"
_DIVISION = r"__aeabi_u?idiv(mod)?|__u?(div|mod|divmod)si[34]"

# These take and give only registers, and no count of turns depends on their results. One bound serves all calls.
_ON_FLOATS = re.compile(rf"(__wrap_)?({_SINGLE}|{_DOUBLE})|real_sqrt")

# A loop here that data end shifts a subnormal's significand, or a divisor, by at least one bit in each turn. That it
# ends depends on the operand not being zero, which the proof cannot follow, so this is one of its assumptions.
_MOST_TURNS = ((re.compile(_SINGLE), 24), (re.compile(_DOUBLE), 53), (re.compile(_DIVISION), 32))


def is_on_floats(name: str) -> bool:
    return _ON_FLOATS.fullmatch(name) is not None


def most_turns(name: str) -> int | None:
    """Of a loop in this function that cannot be seen to end."""
    return next((turns for pattern, turns in _MOST_TURNS if pattern.fullmatch(name)), None)
