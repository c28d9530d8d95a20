"""Versions of `math`, NumPy and built-in functions that accept operands."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.functions import FUNCTIONS
from mcuf_nb.tracing.operand import Operand, Operands, as_operands, cast_to, elementwise, is_traced, where

Function = Callable[..., Any]

_LARGEST = float(np.finfo(np.float32).max)  # finite in both precisions


class _FloatType(type):
    """Makes a stand-in for a type of float: a conversion leaves an operand as it is."""

    real: Any

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.real) or (isinstance(value, Operand) and issubclass(cls.real, float))

    def __call__(cls, value: Any = 0.0) -> Any:
        if is_traced(value):
            return np.ravel(value)[0] if cls.real is float else _array(value)[()]
        return _ready(cls.real(value))


# NumPy takes a class that has a dtype as that dtype.
FLOATS: dict[type, type] = {
    real: _FloatType(real.__name__, (), {"real": real, "dtype": np.dtype(real)})
    for real in (float, np.float32, np.float64)
}


def _array(value: Any, dtype: Any = None, **options: Any) -> Any:
    return cast_to(as_operands(np.array(value, dtype=object, ndmin=options.get("ndmin", 0))), dtype)


def _as_array(value: Any, dtype: Any = None, **options: Any) -> Any:
    return cast_to(value, dtype) if isinstance(value, Operands) else _array(value, dtype)


def _extreme(name: str) -> Function:
    def extreme(*values: Any, key: Function = lambda value: value, default: Any = None) -> Any:
        best, *others = values if values[1:] else values[0]
        for other in others:
            best = where(elementwise(name, key(other), key(best)), other, best)
        return best

    return extreme


def _length(*sides: Any) -> Any:
    return elementwise("sqrt", sum(side * side for side in sides))


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    values: Any = np.atleast_1d(_array(x))
    along = {"axis": axis, "keepdims": keepdims}
    is_vector = values.ndim == 1 or axis is not None
    if ord in (None, "fro") or (is_vector and ord == 2):
        return elementwise("sqrt", (values**2).sum(**along))
    if not is_vector or not ord >= 1:
        raise InputError("only the p-norms of vectors and the Frobenius norm can be traced")
    return abs(values).max(**along) if ord == math.inf else (abs(values) ** ord).sum(**along) ** (1 / ord)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for name, bound in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        a = a if bound is None else elementwise(name, a, bound)
    return a if out is None else np.positive(a, out=out)


def _eliminate(matrix: Any, right: Any) -> tuple[Any, Any]:
    """The solution and the determinant by Gauss-Jordan elimination, with the row swaps recorded as choices."""
    size, determinant = len(matrix), 1.0
    rows = list(_array(np.column_stack([_array(matrix), _array(right)])))
    for j in range(size):
        for i in range(j + 1, size):
            swap = abs(rows[i][j]) > abs(rows[j][j])
            rows[j], rows[i] = _array(where(swap, rows[i], rows[j])), _array(where(swap, rows[j], rows[i]))
            determinant = where(swap, -determinant, determinant)
        determinant = where(determinant == 0, 0.0, determinant * rows[j][j])
        pivot = rows[j] * elementwise("divide", 1.0, rows[j][j])
        rows = [pivot if i == j else row - row[j] * pivot for i, row in enumerate(rows)]
    return _array(rows)[:, size:].reshape(np.shape(right)), determinant


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = _array(x)[()], list(xp), list(fp)
    result = fp[0] if left is None else left
    for k in range(len(xp) - 1):
        rise = elementwise("divide", fp[k + 1] - fp[k], xp[k + 1] - xp[k])
        result = where(x < xp[k], result, fp[k] + rise * (x - xp[k]))
    return where(x > xp[-1], fp[-1] if right is None else right, result)


def _log(value: Any, base: Any = math.e) -> Any:
    return elementwise("log", value) / elementwise("log", base)


def _sinc(x: Any) -> Any:
    angle = math.pi * _array(x)[()]
    return where(angle == 0, 1.0, np.sin(angle) / angle)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


def _nan_to_num(x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    values = _array(x)[()]
    cases = [np.isnan(values), values == math.inf, values == -math.inf]
    fills = [nan, _LARGEST if posinf is None else posinf, -_LARGEST if neginf is None else neginf]
    result = _select(cases, fills, values)
    return np.positive(result, out=x) if isinstance(x, Operands) and not copy else result


def _on_array(function: Function) -> Function:
    """For a function that would make a plain array of a list, and then decide its comparisons."""
    return lambda values, *args, **options: function(_array(values), *args, **options)


_MATH_NAMES = {name: name for name in FUNCTIONS if hasattr(math, name) and name != "remainder"}
_MATH_NAMES |= {"a" + name[3:]: name for name in FUNCTIONS if name.startswith("arc")}
_MATH_NAMES |= {"fabs": "absolute", "pow": "power", "radians": "deg2rad", "degrees": "rad2deg"}

# What to call in place of each function when an argument is traced.
TRACED: dict[Any, Function] = {
    **{getattr(math, own): functools.partial(elementwise, name) for own, name in _MATH_NAMES.items()},
    **{function: _on_array(function) for function in (np.max, np.min, np.amax, np.amin, np.any, np.all, np.round)},
    math.log: _log,
    math.hypot: _length,
    math.dist: lambda p, q: _length(*(a - b for a, b in zip(p, q, strict=True))),
    math.remainder: lambda a, b: a - b * elementwise("rint", a / b),
    math.fsum: sum,
    max: _extreme("greater"),
    min: _extreme("less"),
    np.array: _array,
    np.asarray: _as_array,
    np.asanyarray: _as_array,
    np.ascontiguousarray: _as_array,
    np.isscalar: lambda value: isinstance(value, Operand),
    np.full: lambda shape, fill_value, dtype=None: _array(np.full(shape, fill_value, dtype=object), dtype),
    **{
        like: lambda a, dtype=None, shape=None, like=like: like(np.empty(np.shape(a)), dtype, shape=shape)
        for like in (np.zeros_like, np.ones_like)
    },
    np.empty_like: lambda a, dtype=None: np.zeros(np.shape(a), dtype),
    np.linspace: lambda start, stop, num=50: _array([start + (stop - start) * at for at in np.linspace(0, 1, num)]),
    np.where: where,
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.sinc: _sinc,
    np.nan_to_num: _nan_to_num,
    np.linalg.norm: _norm,
    np.linalg.solve: lambda a, b: _eliminate(a, b)[0],
    np.linalg.inv: lambda a: _eliminate(a, np.eye(len(a)))[0],
    np.linalg.det: lambda a: _eliminate(a, np.zeros(len(a)))[1],
}


def _ready(value: Any) -> Any:
    """A float array as one that can have operands stored in it."""
    return as_operands(value) if isinstance(value, np.ndarray) and value.dtype.kind in "Of" else value


def _call_on_numbers(function: Function, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Arrays of constants that were made ready for operands go in as numbers. Stores and views reach the originals."""
    pairs: list[tuple[Any, Any]] = []

    def plain(value: Any) -> Any:
        if isinstance(value, Operands):
            pairs.append((value, np.array(value.tolist(), float).reshape(value.shape)))
            return pairs[-1][1]
        if type(value) in (list, tuple):
            return type(value)(map(plain, value))
        return value.real if isinstance(value, _FloatType) else value

    numbers, named = plain(args), {name: plain(value) for name, value in options.items()}
    before = [copy.tobytes() for _, copy in pairs]
    result = function(*numbers, **named)
    for (original, copy), old in zip(pairs, before, strict=True):
        if copy.tobytes() != old:
            original[...] = copy
    for original, copy in pairs:
        if result is copy:
            return original
        if isinstance(result, np.ndarray) and np.may_share_memory(result, copy):
            return function(*args, **options)
    return result


def standin(function: Function) -> Function:
    """A library function that takes operands, and whose float arrays can have operands stored in them."""

    def call(*args: Any, **options: Any) -> Any:
        if function in (max, min, math.fsum) and len(args) == 1:
            args = (list(args[0]),)
        if not is_traced([*args, *options.values()]):
            return _ready(_call_on_numbers(function, args, options))
        if function in TRACED:
            return _ready(TRACED[function](*args, **options))
        if isinstance(function, np.ufunc):
            args = tuple(_as_array(arg) for arg in args)
        elif isinstance(options.get("dtype"), _FloatType):
            options["dtype"] = object
        return _ready(function(*args, **options))

    return call
