"""The hash by which firmware says which filter it runs.

NumPy may give a coefficient such as exp(-0.03) another last bit on another machine. So the upper bits of the hash are
of the numbers rounded to about nine digits, and say which filter it is. The lower bits are of the numbers as they are.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import NOTHING, Program, Settings, Space, operands, output_space, plan, programs, state_space

_EXACT_BITS = 24  # of the hash's 64
_KEPT_BITS = 30  # of a rounded number's 53
_RULES = 3  # raised by each release whose kernels compute otherwise, so that older firmware never passes for its own


def model_hash(model: Model, settings: Settings) -> int:
    """64 bits of what the filter computes, apart from its precision. Names play no part."""
    return hash_of(_description(model, settings))


def hash_of(described: list[Any]) -> int:
    """Released firmware is known by this and by `geometry`, so neither may change."""
    rounded, exact = (int.from_bytes(_digest(described, number)[:8]) for number in (_rounded, float))
    return rounded >> _EXACT_BITS << _EXACT_BITS | exact % (1 << _EXACT_BITS)


def same_but_for_rounding(one: int, other: int) -> bool:
    """Whether two hashes are of one filter, whose numbers may differ in their last digits."""
    return one >> _EXACT_BITS == other >> _EXACT_BITS


def _description(model: Model, settings: Settings) -> list[Any]:
    """All that shapes the results: the first memory, the functions, and what the kernels are specialised by."""
    sensors = [*model.sensors.values(), *model.constraints.values()]
    return [
        _RULES,
        plan.start(model, replace(settings, precision="float64")),
        plan.tables(model),
        plan.choices(model, settings),
        vars(replace(programs(model), derived=NOTHING)),
        [settings.linearisation(model.linearise), model.substep, model.max_substeps, model.start_span],
        [len(model.inputs), len(model.constraints)],
        [geometry(space) for space in (state_space(model), *map(output_space, sensors))],
    ]


def geometry(space: Space) -> list[Any]:
    return [space.angle_rows, space.turns, sorted((space.names.index(name), *ends) for name, *ends in space.bounds)]


def _rounded(value: float) -> float:
    if not math.isfinite(value):
        return value
    significand, exponent = math.frexp(value)
    half = math.ldexp(round(math.ldexp(significand, _KEPT_BITS)), exponent - _KEPT_BITS - 1)
    return 2 * half  # the largest floats round to infinity, at which ldexp would raise


def _digest(value: Any, number: Callable[[float], float]) -> bytes:
    """Of texts, numbers and programs, nested in any way. Each number goes through `number` first."""
    if isinstance(value, Program):
        content = _digest_program(value, number)
    elif isinstance(value, dict):
        content = _digest(sorted(value.items()), number)
    elif isinstance(value, list | tuple | np.ndarray):
        content = b"[" + b"".join(_digest(each, number) for each in value)
    else:
        content = repr(value if value is None or isinstance(value, str) else number(float(value)) + 0.0).encode()
    return hashlib.sha256(content).digest()


def _digest_program(program: Program, number: Callable[[float], float]) -> bytes:
    """Of each output's expression. The order of the nodes plays no part: it turns on which constants are equal."""
    digests: list[bytes] = []
    for node in program.nodes:
        if parts := [digests[operand] for operand in operands(node)]:
            ordered = sorted(parts) if node[0] in ("add", "mul") else parts
            digests.append(hashlib.sha256(node[0].encode() + b"".join(ordered)).digest())
        else:
            digests.append(_digest(node, number))
    return b"".join(digests[output] for output in program.outputs)
