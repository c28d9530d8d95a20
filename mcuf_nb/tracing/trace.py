"""Call a user's function with operands, and keep what it computed."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.arguments import Sizes, as_argument, count
from mcuf_nb.tracing.comparison import Near, compare, flatten
from mcuf_nb.tracing.graph import Graph, Program
from mcuf_nb.tracing.operand import KeptValueError, Operand, as_operands, position_in
from mcuf_nb.tracing.products import merge_constants
from mcuf_nb.tracing.rebind import Rebinder, is_library

# The argument of Model or Sensor that names the elements of each.
_NAMED_BY = {"u": "inputs=(...)", "aux": "aux=(...)", "p": "parameters={...}"}


def trace(
    label: str, function: Any, sizes: Sizes, rebinder: Rebinder | None = None, near: Near | None = None
) -> tuple[Program, tuple[int, ...]]:
    """The program of `function`, and the shape of its result.

    The first of `sizes` is passed by position, and the others by name if the function asks for them. The program is
    checked against the function near zero, and about the centres and spreads that `near` gives for some arguments.
    """
    if not callable(function):
        raise InputError(f"{label} must be a function, not {function!r}")
    names = _wanted(label, function, sizes)
    wanted = {name: sizes[name] for name in names}
    rebinder = rebinder or Rebinder()
    try:
        traced = _record(label, rebinder, function, wanted)
    except InputError as error:
        if isinstance(error.__cause__, KeptValueError):
            raise
        # It may store into an array that it did not make. Libraries take plain arrays best, so this comes second.
        rebinder.include_arrays()
        traced = _record(label, rebinder, function, wanted)
    if traced != _record(label, rebinder, function, wanted):
        raise InputError(
            f"{label} gives another result each time. Leave noise to Q and R, and keep memory in the state"
        )
    if not rebinder.met_numba:  # a call would wait for Numba to compile it
        compare(label, function, traced[0], wanted, near or {})
    return traced


def _wanted(label: str, function: Callable[..., Any], sizes: Sizes) -> list[str]:
    first, *others = sizes
    try:
        parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
    except (TypeError, ValueError):
        return [first]
    if not parameters:
        raise InputError(f"{label} must take {first} as its first argument")
    wanted = [first]
    for parameter in parameters[1:]:
        if parameter.name in others and (count(sizes[parameter.name]) or parameter.default is parameter.empty):
            wanted.append(parameter.name)
        elif parameter.default is parameter.empty and parameter.kind not in (
            parameter.VAR_POSITIONAL,
            parameter.VAR_KEYWORD,
        ):
            allowed = f", and by name any of {', '.join(others)}" if others else " alone"
            raise InputError(f"{label} has an argument {parameter.name!r}, but it is called with {first}{allowed}")
    return wanted


def _record(label: str, rebinder: Rebinder, function: Any, sizes: Sizes) -> tuple[Program, tuple[int, ...]]:
    graph = Graph()
    arguments: dict[str, Any] = {}
    for name, size in sizes.items():
        items = [Operand(graph, graph.argument(name, index)) for index in range(count(size))]
        arguments[name] = as_argument(as_operands(np.array(items, dtype=object)), size)
    first = arguments.pop(next(iter(sizes)))
    try:
        result = rebinder.rebind(function)(first, **arguments)
        if graph.refusal is not None:
            raise graph.refusal
    except Exception as error:
        empty = [name for name, size in sizes.items() if not count(size) and name in _NAMED_BY]
        hint = f". No names were given for {empty[0]}: set {_NAMED_BY[empty[0]]}" if empty else ""
        raise InputError(f"{label}{explain(error)}{hint}") from error
    items, shape = flatten(result)
    for item in items:
        if not isinstance(item, Operand | int | float | np.integer | np.floating | np.bool_):
            raise InputError(f"{label} must return numbers, but returned a {type(item).__name__}")
    try:
        return merge_constants(graph.program([position_in(graph, item) for item in items])), shape
    except InputError as error:
        raise InputError(f"{label}: {error}") from error


def _is_foreign(filename: str) -> bool:
    return is_library(filename) or Path(filename).is_relative_to(Path(__file__).parents[1])


def explain(error: BaseException) -> str:
    """The last line of the user's code that an error passed through, and the cause. It follows a name."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not _is_foreign(frame.filename)]
    # NumPy wraps the errors of conversions in its own.
    cause = error.__cause__ if isinstance(error.__cause__, InputError) and not isinstance(error, InputError) else error
    reason = str(cause) if isinstance(cause, InputError) else f"{type(cause).__name__}: {cause}"
    if not frames:
        return f": {reason}"
    quoted = f" (`{frames[-1].line}`)" if frames[-1].line else ""
    return f", at {Path(frames[-1].filename).name} line {frames[-1].lineno}{quoted}: {reason}"
