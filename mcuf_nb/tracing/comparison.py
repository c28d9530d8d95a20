"""A check of a trace against the function itself. Python can do more than operands can record."""

import random
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.arguments import Sizes, as_argument, count
from mcuf_nb.tracing.graph import Program

# The centre and the spread of an argument's usual values.
Near = Mapping[str, tuple[np.ndarray, np.ndarray]]

# The trial points, in this order. Each is drawn within so much of zero, or within so many spreads of the centre.
_SMALL, _CENTRAL, _SPREAD, _FAR = [2.0] * 8, [1e-3] * 4, [0.1, 1.0, 3.0] * 4, [1e2, 1e4] * 8
_NUDGE = 1e-5  # relative; far above the rounding of a function that works in float32
_JITTER = 1e-9  # keeps a point of no spread off a jump, and is far above the rounding of float64
_REMEDY = (
    "Write it with arithmetic, the functions that docs/tracing.md lists, and mcuf_nb.where. "
    "Join conditions with & and |, not with +. It must not test types, catch errors or keep memory between calls"
)


def flatten(result: Any) -> tuple[list[Any], tuple[int, ...]]:
    """What a function returned, item by item, and its shape."""
    values = np.array(result, dtype=object)
    # An item may itself be an array of one number, as slicing leaves it.
    items = [item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in values.flat]
    return items, values.shape


def compare(label: str, function: Callable[..., Any], program: Program, sizes: Sizes, near: Near) -> None:
    """Refuse a program that differs from its function near zero or where the filter starts, and warn of elsewhere.

    One point alone is not held against it, since a jump could explain that.
    """
    draws = random.Random(0)  # importing numpy.random would slow the start
    groups = np.repeat(["small", "central", "spread", "far"], [len(each) for each in (_SMALL, _CENTRAL, _SPREAD, _FAR)])
    points, nudges = {}, {}
    for name, size in sizes.items():
        scatter, nudges[name] = np.reshape(
            [draws.uniform(-1, 1) for _ in range(2 * count(size) * len(groups))], (2, count(size), len(groups))
        )
        points[name] = scatter * np.concatenate([_SMALL, _CENTRAL, _SPREAD, _FAR])
        if name in near:
            centre, spread = (np.reshape(each, (-1, 1)) for each in near[name])
            about = centre + spread * points[name] + _JITTER * scatter
            points[name] = np.where(np.isin(groups, ["central", "spread"]), about, points[name])
        if size is None:
            points[name] = abs(points[name])  # a single number is a time

    def evaluate(nudge: float) -> Any:
        outputs = program.evaluate({name: values * (1 + nudge * nudges[name]) for name, values in points.items()})
        return np.array([np.broadcast_to(output, len(groups)) for output in outputs], float).reshape(-1, len(groups))

    traced = evaluate(0)
    own = np.transpose([_call(function, points, trial, sizes, len(traced)) for trial in range(len(groups))])
    with np.errstate(all="ignore"):
        allowed = np.fmax(abs(evaluate(_NUDGE) - traced), abs(evaluate(-_NUDGE) - traced)) + _NUDGE * abs(traced)
        lost = np.isfinite(own) & ~np.isfinite(traced)
        cancelled = 1e-12 * abs(points[next(iter(sizes))]).max(axis=0, initial=1)
        differs = abs(own - traced) > 10 * allowed + cancelled
    # An overflow or a caught error is refused only at the centre: elsewhere the filter's status would tell of it.
    refused = (differs & (groups != "far")) | (lost & (groups == "central") & bool(near))
    for wrong in (refused, differs | lost):
        if wrong.any(axis=0).sum() > 1:
            trial, place = np.argwhere(wrong.T)[0]
            shown = {name: ", ".join(f"{v:.6g}" for v in values[:, trial]) for name, values in points.items()}
            message = (
                f"{label} cannot be traced faithfully: at {', '.join(f'{k} = ({v})' for k, v in shown.items())}, value "
                f"{place + 1} of its result is {own[place, trial]:.6g}, but its trace gives {traced[place, trial]:.6g}"
            )
            if wrong is refused:
                raise InputError(f"{message}. {_REMEDY}")
            warnings.warn(f"{message}. If the filter can get there: {_REMEDY}", RuntimeWarning, stacklevel=2)


def _call(function: Callable[..., Any], points: Mapping[str, Any], trial: int, sizes: Sizes, length: int) -> Any:
    plain = {name: as_argument(points[name][:, trial].copy(), size) for name, size in sizes.items()}
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.array(flatten(function(plain.pop(next(iter(sizes))), **plain))[0], float).reshape(length)
    except Exception:
        return np.full(length, np.nan)  # the point is outside the function's domain
