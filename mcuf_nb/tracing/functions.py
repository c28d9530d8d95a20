"""The usual functions, built from the few operations that the kernels have. Their arguments are operands."""

import math
from collections.abc import Callable
from typing import Any

from mcuf_nb.tracing.graph import CHOICES


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """A choice on an operand. One that is itself a comparison is taken apart, to save the 1 or 0 between."""
    graph = condition.graph
    node = graph.nodes[condition.position]
    if node[0] in CHOICES and {graph.value(arm) for arm in node[3:]} == {0, 1}:
        arms = (if_true, if_false) if graph.value(node[3]) else (if_false, if_true)
        return condition.at(node[1]).apply(node[0], condition.at(node[2]), *arms)
    return condition.apply("equal", 0, if_false, if_true)


def _power(base: Any, exponent: Any) -> Any:
    fixed = exponent.graph.value(exponent.position)
    if fixed is None or abs(fixed) > 1024 or (2 * fixed) % 1:
        size = (exponent * abs(base).apply("log")).apply("exp")
        sign = where(exponent % 2 == 0, 1, where(exponent % 2 == 1, -1, math.nan))
        return where(
            base == 0, where(exponent > 0, 0, where(exponent == 0, 1, math.inf)), where(base < 0, sign * size, size)
        )
    if fixed < 0:
        return 1 / base**-fixed
    result = base.apply("sqrt") if fixed % 1 else 1.0
    for bit in reversed(f"{int(fixed):b}"):
        result = result * base if bit == "1" else result
        base = base * base
    return result


def _floor(a: Any) -> Any:
    near = a.apply("nearest")
    return where(near > a, near - 1, near)


def _quotient(a: Any, b: Any) -> Any:
    return a.at(a.graph.quotient(a.position, b.position))


def _expm1(a: Any) -> Any:
    """The series near zero, where exp(a) - 1 would cancel."""
    series: Any = 1.0
    for order in range(12, 1, -1):
        series = 1 + series * a / order
    return where(abs(a) < 0.25, a * series, a.apply("exp") - 1)


def _log1p(a: Any) -> Any:
    """The second term restores what rounding 1 + a lost."""
    rounded = 1 + a
    return rounded.apply("log") + where(rounded == 0, 0, (a - (rounded - 1)) / rounded)


def _tanh(a: Any) -> Any:
    rise = _expm1(2 * where(abs(a) > 20, where(a < 0, -20, 20), a))
    return rise / (rise + 2)


def _odd(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Extend a function of positive values to negative ones, by symmetry."""
    return lambda a: where(a < 0, -1, 1) * function(where(a < 0, -a, a))


def _direct(operation: str) -> Callable[..., Any]:
    return lambda a, *others: a.apply(operation, *others)


def _leg(a: Any) -> Any:
    return ((1 - a) * (1 + a)).apply("sqrt")


# By NumPy's names. Every argument is an operand.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _direct(name) for name in ("add", "sqrt", "exp", "log", "sin", "cos")},
    "subtract": _direct("sub"),
    "multiply": _direct("mul"),
    "divide": _direct("div"),
    "negative": _direct("neg"),
    "absolute": _direct("abs"),
    "arctan2": _direct("atan2"),
    "rint": _direct("nearest"),
    "positive": lambda a: a,
    "where": where,
    "less": lambda a, b: a.apply("less", b, 1, 0),
    "less_equal": lambda a, b: a.apply("less_equal", b, 1, 0),
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "equal": lambda a, b: a.apply("equal", b, 1, 0),
    "not_equal": lambda a, b: a.apply("equal", b, 0, 1),
    "logical_and": lambda a, b: where(a, where(b, 1, 0), 0),
    "logical_or": lambda a, b: where(a, 1, where(b, 1, 0)),
    "logical_xor": lambda a, b: where(a, where(b, 0, 1), where(b, 1, 0)),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "logical_not": lambda a: where(a, 0, 1),
    # The last term hands on a NaN in b, which the comparison alone would hide.
    "maximum": lambda a, b: where(a < b, b, where(b == b, a, b)),
    "minimum": lambda a, b: where(a > b, b, where(b == b, a, b)),
    "fmax": lambda a, b: where(a < b, b, where(a == a, a, b)),
    "fmin": lambda a, b: where(a > b, b, where(a == a, a, b)),
    "clip": lambda a, low, high: FUNCTIONS["minimum"](FUNCTIONS["maximum"](a, low), high),
    "sign": lambda a: where(a < 0, -1, where(a > 0, 1, a - a)),
    "copysign": lambda a, b: where(b < 0, -abs(a), abs(a)),
    "heaviside": lambda a, b: where(a < 0, 0, where(a > 0, 1, b)),
    "floor": _floor,
    "ceil": lambda a: -_floor(-a),
    "trunc": _odd(_floor),
    "floor_divide": lambda a, b: _floor(_quotient(a, b)),
    "remainder": lambda a, b: a - b * (a // b),
    "fmod": lambda a, b: a - b * math.trunc(_quotient(a, b)),
    "power": _power,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "cbrt": _odd(lambda a: a ** (1 / 3)),
    "hypot": lambda a, b: (a * a + b * b).apply("sqrt"),
    "exp2": lambda a: (a * math.log(2)).apply("exp"),
    "expm1": _expm1,
    "log2": lambda a: a.apply("log") / math.log(2),
    "log10": lambda a: a.apply("log") / math.log(10),
    "log1p": _log1p,
    "logaddexp": lambda a, b: where(a < b, b + _log1p((a - b).apply("exp")), a + _log1p((b - a).apply("exp"))),
    "tan": lambda a: a.apply("sin") / a.apply("cos"),
    "arctan": lambda a: a.apply("atan2", 1),
    "arcsin": lambda a: a.apply("atan2", _leg(a)),
    "arccos": lambda a: _leg(a).apply("atan2", a),
    "sinh": lambda a: (_expm1(a) - _expm1(-a)) / 2,
    "cosh": lambda a: (a.apply("exp") + (-a).apply("exp")) / 2,
    "tanh": _tanh,
    "arcsinh": _odd(lambda a: _log1p(a + a * a / (1 + (1 + a * a).apply("sqrt")))),
    "arccosh": lambda a: (a + ((a - 1) * (a + 1)).apply("sqrt")).apply("log"),
    "arctanh": lambda a: (_log1p(a) - _log1p(-a)) / 2,
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
}
