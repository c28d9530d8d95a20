"""A check of a trace against the function itself. Python can do more than operands can record."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.arguments import Size, Sizes, as_argument, count
from mcuf_nb.tracing.graph import Program

# The centre and the spread of an argument's usual values.
Near = Mapping[str, tuple[np.ndarray, np.ndarray]]

_TRIALS = 4
_NUDGE = 1e-5  # relative; far above the rounding of a function that works in float32


def flatten(result: Any) -> tuple[list[Any], tuple[int, ...]]:
    """What a function returned, item by item, and its shape."""
    values = np.array(result, dtype=object)
    # An item may itself be an array of one number, as slicing leaves it.
    items = [item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in values.flat]
    return items, values.shape


def compare(label: str, function: Callable[..., Any], program: Program, sizes: Sizes, near: Near) -> None:
    """Refuse a program that differs from its function on plain numbers, at more points than a jump could explain."""
    differences = []
    for trial in range(2 * _TRIALS if near.keys() & sizes.keys() else _TRIALS):
        arguments = {name: _scattered(size, 7 * trial + place) for place, (name, size) in enumerate(sizes.items())}
        for name in near.keys() & sizes.keys() if trial >= _TRIALS else ():
            arguments[name] = near[name][0] + near[name][1] * arguments[name]
        own = _call(function, arguments, sizes)
        if own is None or own.shape != (len(program.outputs),):
            continue
        traced = np.array(program.evaluate(arguments), float)
        nudged = {name: values * (1 + _NUDGE * _scattered(len(values), 99)) for name, values in arguments.items()}
        with np.errstate(all="ignore"):
            allowed = 10 * _NUDGE * abs(traced) + abs(np.array(program.evaluate(nudged), float) - traced) + 1e-12
            differences += [(k, own[k], traced[k]) for k in np.flatnonzero(abs(own - traced) > allowed)[:1]]
    if len(differences) > 1:
        place, expected, found = differences[0]
        raise InputError(
            f"{label} cannot be traced faithfully: at a trial point, value {place + 1} of its result is "
            f"{expected:.6g}, but its trace gives {found:.6g}. Write it with arithmetic, the usual functions of math "
            "and NumPy, and mcuf_nb.where. It must not test types, catch errors or keep memory between calls"
        )


def _scattered(size: Size, seed: int) -> Any:
    """Numbers in no pattern. A single one is a time, so it is positive. Importing numpy.random would slow the start."""
    values = 2 * np.sin((np.arange(count(size)) + 1.3 + seed) ** 2)
    return abs(values) if size is None else values


def _call(function: Callable[..., Any], arguments: Mapping[str, Any], sizes: Sizes) -> Any:
    plain = {name: as_argument(values.copy(), sizes[name]) for name, values in arguments.items()}
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.array(flatten(function(plain.pop(next(iter(sizes))), **plain))[0], float)
    except Exception:
        return None  # the point is outside the function's domain
