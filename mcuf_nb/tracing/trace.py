"""Call a user's function with operands, and keep what it computed."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.arguments import Sizes, as_argument, count
from mcuf_nb.tracing.comparison import Near, compare, flatten
from mcuf_nb.tracing.copies import Copier
from mcuf_nb.tracing.explanation import explain
from mcuf_nb.tracing.graph import Graph, Program
from mcuf_nb.tracing.operand import KeptValueError, Operand, as_operands, position_in
from mcuf_nb.tracing.products import merge_constants
from mcuf_nb.tracing.rebind import Rebinder

# The argument of Model or Sensor that names the elements of each.
_NAMED_BY = {"u": "inputs=(...)", "aux": "aux=(...)", "p": "parameters={...}"}


def trace(
    label: str, function: Any, sizes: Sizes, rebinder: Rebinder | None = None, near: Near | None = None
) -> tuple[Program, tuple[int, ...]]:
    """The program of `function`, and the shape of its result.

    The first of `sizes` is passed by position, and the others by name if the function asks for them. The program is
    checked against the function at trial points, some of them about the centres and spreads in `near`.
    """
    if not callable(function):
        raise InputError(f"{label} must be a function, not {function!r}")
    names = _wanted(label, function, sizes)
    wanted = {name: sizes[name] for name in names}
    failures: list[tuple[int, InputError]] = []
    for copiers in (rebinder or Rebinder()).attempts(function):
        graph = Graph()
        try:
            traced = _record(label, graph, copiers.recording, function, wanted)
            if traced != _record(label, Graph(), copiers.recording, function, wanted):
                raise InputError(
                    f"{label} gives another result each time. Leave noise to Q and R, and keep memory in the state"
                )
            compare(label, copiers.plain.copy(function), traced[0], wanted, near or {})
            return traced
        except InputError as error:
            if isinstance(error.__cause__, KeptValueError):
                raise
            failures.append((len(graph.nodes), error))
    raise max(reversed(failures), key=lambda failure: failure[0])[1]  # of the attempt that got furthest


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


def _record(label: str, graph: Graph, copier: Copier, function: Any, sizes: Sizes) -> tuple[Program, tuple[int, ...]]:
    arguments: dict[str, Any] = {}
    for name, size in sizes.items():
        items = [Operand(graph, graph.argument(name, index)) for index in range(count(size))]
        arguments[name] = as_argument(as_operands(np.array(items, dtype=object)), size)
    first = arguments.pop(next(iter(sizes)))
    try:
        result = copier.copy(function)(first, **arguments)
        if graph.refusal is not None:
            raise graph.refusal
    except Exception as error:
        empty = [name for name, size in sizes.items() if not count(size) and name in _NAMED_BY]
        hint = f". No names were given for {empty[0]}: set {_NAMED_BY[empty[0]]}" if empty else ""
        raise InputError(f"{label}{explain(error, traced=True)}{hint}") from error
    items, shape = flatten(result)
    for item in items:
        if not isinstance(item, Operand | int | float | np.integer | np.floating | np.bool_):
            raise InputError(f"{label} must return numbers, but returned a {type(item).__name__}")
    try:
        return merge_constants(graph.program([position_in(graph, item) for item in items])), shape
    except InputError as error:
        raise InputError(f"{label}: {error}") from error
