"""Shorten the chain of operations that each sub-step must wait for. Results change by rounding alone.

In a product, the factors that no sub-step changes are multiplied once, and the factor that is ready last comes last. An
exponential of such a product becomes two factors of a power of two, which spares it the reduction by ln 2.
"""

import functools
import itertools
import math
from collections import Counter

from mcuf_nb.tracing.graph import Graph, Program, operands
from mcuf_nb.tracing.products import is_modest

_WAITS = {
    "div": 5,
    "sqrt": 7,
    **dict.fromkeys(("exp", "exp2_rest", "log", "sin", "cos", "atan2"), 12),
}  # against a sum's 1
_LAST = 10**6  # a direction's, so that all directions share what comes before it


def shorten_chains(program: Program) -> Program:
    """For a motion, whose leading outputs are the next x."""
    return _Shortener(program).program()


class _Shortener:
    def __init__(self, program: Program) -> None:
        self._nodes, self._outputs = program.nodes, program.outputs
        self._uses = Counter([*program.outputs, *(operand for node in program.nodes for operand in operands(node))])
        self._still = {
            ("arg", "x", i) for i, output in enumerate(program.outputs) if self._nodes[output] == ("arg", "x", i)
        }
        self._graph = Graph(limit=math.inf)
        self._moved: list[int] = []
        self._waits: list[int] = []

    def program(self) -> Program:
        for position, node in enumerate(self._nodes):
            factors = self._factors(position) if node[0] in ("mul", "exp") else []
            moved = self._product(factors) if factors else self._graph.copy(node, self._moved)
            for scale, total in itertools.permutations(node[1:]) if factors and node[0] == "mul" else ():
                if (spread := self._spread(scale, total)) is not None:
                    moved = spread
            self._moved.append(moved)
        return self._graph.program([self._moved[output] for output in self._outputs])

    def _wait(self, position: int) -> int:
        """How long after the start of a sub-step a new node is ready. Zero if no sub-step changes it."""
        for node in self._graph.nodes[len(self._waits) :]:
            if node[0] == "arg":
                wait = {"x": 0 if node in self._still else 1, "t": 1, "dx": _LAST}.get(node[1], 0)
            else:
                wait = max((self._waits[operand] for operand in operands(node)), default=0)
                wait += _WAITS.get(node[0], 1) if wait else 0
            self._waits.append(wait)
        return self._waits[position]

    def _inner(self, position: int) -> list[int]:
        """The factors of an operand. One that is needed elsewhere too stays whole."""
        return (self._factors(position) if self._uses[position] == 1 else []) or [self._moved[position]]

    def _factors(self, position: int) -> list[int]:
        """New nodes whose product is the old node, if it is one."""
        graph = self._graph
        match self._nodes[position]:
            case ("mul", left, right):
                factors = self._inner(left) + self._inner(right)
                constants = [value for factor in factors if (value := graph.value(factor)) is not None]
                return factors if all(map(is_modest, constants)) else []
            case ("exp", operand):
                factors = self._inner(operand)
                if min(map(self._wait, factors)) == 0 < max(map(self._wait, factors)):
                    power = self._product([*factors, graph.constant(1 / math.log(2))])
                    return [graph.apply("exp2_whole", power), graph.apply("exp2_rest", power)]
            case ("neg", operand):
                return [graph.constant(-1.0), *self._inner(operand)]
            case ("div", top, bottom) if self._wait(self._moved[bottom]) == 0:
                return [*self._inner(top), graph.apply("div", graph.constant(1.0), self._moved[bottom])]
        return []

    def _spread(self, scale: int, total: int) -> int | None:
        """dt (a b - g) as (dt a) b - dt g, if no sub-step changes dt or g. That is one product less to wait for."""
        operation, *sides = self._nodes[total]
        if operation not in ("add", "sub") or self._uses[total] > 1 or self._wait(self._moved[scale]):
            return None
        terms = [self._inner(side) for side in sides]
        varying = [factors for factors in terms if any(map(self._wait, factors))]
        if len(varying) != 1 or len(varying[0]) < 2:
            return None
        return self._graph.apply(operation, *(self._product([self._moved[scale], *factors]) for factors in terms))

    def _product(self, factors: list[int]) -> int:
        def order(factor: int) -> tuple[int, bool]:
            return self._wait(factor), self._graph.value(factor) is None

        return functools.reduce(lambda a, b: self._graph.apply("mul", a, b), sorted(factors, key=order))
