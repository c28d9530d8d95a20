"""The recording number, and arrays of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.functions import FUNCTIONS
from mcuf_nb.tracing.graph import Graph

_SAME = {"fabs": "absolute", "bitwise_xor": "logical_xor", "float_power": "power", "conjugate": "positive"}
_SAME |= {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
_SAME |= {"radians": "deg2rad", "degrees": "rad2deg"}
_NO_NUMBER = (
    "a traced value cannot become a plain number, an index or part of an array of integers. "
    "Use the functions that docs/tracing.md lists, such as where and np.interp; write 1.0 for 1 in arrays"
)


def _method(name: str, reflected: bool = False) -> Callable[..., Any]:
    """An operator that does what the NumPy function of that name does."""

    def method(self: Operand, *others: Any) -> Any:
        return elementwise(name, *((*others, self) if reflected else (self, *others)))

    return method


class Operand:
    """Stands in for a number while a function is traced. A comparison gives one that is 1 or 0."""

    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Graph, position: int) -> None:
        self.graph, self.position = graph, position

    def apply(self, operation: str, *others: Any) -> Operand:
        return Operand(self.graph, self.graph.apply(operation, *(position_in(self.graph, v) for v in (self, *others))))

    def at(self, position: int) -> Operand:
        """Another node of the same graph."""
        return Operand(self.graph, position)

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("subtract"), _method("subtract", True)
    __mul__, __rmul__ = _method("multiply"), _method("multiply", True)
    __truediv__, __rtruediv__ = _method("divide"), _method("divide", True)
    __floordiv__, __rfloordiv__ = _method("floor_divide"), _method("floor_divide", True)
    __mod__, __rmod__ = _method("remainder"), _method("remainder", True)
    __pow__, __rpow__ = _method("power"), _method("power", True)
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __lt__, __le__ = _method("less"), _method("less_equal")
    __gt__, __ge__ = _method("greater"), _method("greater_equal")
    __eq__, __ne__ = _method("equal"), _method("not_equal")
    __and__, __rand__ = _method("logical_and"), _method("logical_and", True)
    __or__, __ror__ = _method("logical_or"), _method("logical_or", True)
    __xor__, __rxor__ = _method("logical_xor"), _method("logical_xor", True)
    __invert__ = _method("logical_not")
    conjugate = copy = item = squeeze = sum = _method("positive")
    real = property(_method("positive"))
    __floor__, __ceil__, __trunc__ = _method("floor"), _method("ceil"), _method("trunc")

    def __round__(self, digits: int = 0) -> Any:
        return (self * 10.0**digits).apply("nearest") / 10.0**digits

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __format__(self, specification: str) -> str:
        return "<traced value>"

    def __deepcopy__(self, memo: object) -> Operand:
        return self

    def _refuse(self, reason: str) -> NoReturn:
        self.graph.refusal = InputError(reason)
        raise self.graph.refusal

    def __bool__(self) -> NoReturn:
        self._refuse(
            "a Python `if`, `while`, `and`, `or` or `not` cannot depend on the state or another argument, "
            "as only one side would be traced. Write mcuf_nb.where(condition, a, b), and join conditions with & and |"
        )

    def __float__(self) -> NoReturn:
        self._refuse(_NO_NUMBER)

    def __index__(self) -> NoReturn:
        raise InputError(_NO_NUMBER)  # NumPy asks for an index just to see whether there is one

    __int__ = __float__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def astype(self, dtype: Any) -> Any:
        return cast_to(self, dtype)


class Operands(np.ndarray[Any, np.dtype[np.object_]]):
    """An array that may hold operands, whose comparisons are recorded and not decided."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if np.dtype(dtype).kind in "Of" or is_traced(self):
            return cast_to(self.copy(), dtype)
        return np.asarray(self).astype(dtype, *args, **options)

    def round(self, decimals: Any = 0, out: None = None) -> Any:  # type: ignore[override]
        return np.rint(self * 10.0**decimals) / 10.0**decimals

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, np.ndarray) and is_traced(key) and np.ndim(value) == 0:
            key, value = ..., where(key, value, self)  # as in x[x < 0] = 0
        super().__setitem__(key, value)


def cast_to(value: Any, dtype: Any) -> Any:
    """What a conversion to `dtype` does to traced values. Floats keep the filter's own precision."""
    kind = np.dtype(dtype).kind
    return elementwise("trunc", value) if kind in "iu" else where(value, 1, 0) if kind == "b" else value


class KeptValueError(InputError):
    """An operand has outlived the call that it was made for."""


def position_in(graph: Graph, value: Any) -> int:
    if not isinstance(value, Operand):
        return graph.constant(float(value))
    if value.graph is not graph:
        raise KeptValueError("it uses a value kept from an earlier call. Keep anything that changes in the state")
    return value.position


def is_traced(value: Any) -> bool:
    """Whether there is an operand anywhere in `value`."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    return any(map(is_traced, value)) if isinstance(value, list | tuple) else isinstance(value, Operand)


def as_operands(value: Any) -> Any:
    """An array as `Operands`; anything else as it is."""
    return value.astype(object, copy=False).view(Operands) if type(value) is np.ndarray else value


def elementwise(name: str, *args: Any) -> Any:
    """The NumPy function `name`, over operands, plain numbers and arrays of both."""
    if any(isinstance(arg, np.ndarray | list | tuple) for arg in args):
        each = np.frompyfunc(lambda *items: elementwise(name, *items), len(args), 1)
        return as_operands(each(*(np.asarray(arg, dtype=object) for arg in args)))
    graph = next((arg.graph for arg in args if isinstance(arg, Operand)), None)
    if graph is None:
        return np.asarray(getattr(np, name)(*args)).item()
    return FUNCTIONS[name](*(Operand(graph, position_in(graph, arg)) for arg in args))


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = _SAME.get(ufunc.__name__, ufunc.__name__)
    out, chosen = options.pop("out", None), True if method != "__call__" else options.pop("where", True)
    arrays = [np.asarray(value, dtype=object) for value in inputs]
    if name in ("matmul", "vecdot", "matvec") or name.endswith("(vectorized)"):
        result = ufunc(*arrays)
    elif not is_traced(inputs):
        result = getattr(ufunc, method)(*(np.array(array.tolist()) for array in arrays), **options)
    elif name not in FUNCTIONS:
        raise InputError(
            f"{'numpy.' if hasattr(np, name) else ''}{name} cannot be traced. "
            "Write it with arithmetic and the functions that docs/tracing.md lists"
        )
    else:
        options.pop("dtype", None)
        each = np.frompyfunc(lambda *items: elementwise(name, *items), ufunc.nin, 1)
        if method == "reduce" and options.get("axis", 0) is None:
            arrays, options["axis"] = [arrays[0].ravel()], 0
        result = getattr(each, method)(*arrays, **options)
    if out is not None and out[0].dtype == object:
        out[0][...] = result if chosen is True else where(chosen, result, out[0])
        return out[0]
    return as_operands(result) if np.asarray(result).dtype.kind in "Of" else result


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true` where `condition` holds, or else `if_false`: the way for a model to branch. Both are computed."""
    if any(is_traced(value) or isinstance(value, Operands) for value in (condition, if_true, if_false)):
        return elementwise("where", condition, if_true, if_false)
    return np.where(condition, if_true, if_false)[()]
