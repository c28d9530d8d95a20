"""New programs, put together from traced ones."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mcuf_nb.tracing.graph import Graph, Program
from mcuf_nb.tracing.operand import Operand, as_operands, position_in


class Composition:
    """A program under construction, whose values are arrays of operands."""

    def __init__(self) -> None:
        self.graph = Graph(limit=math.inf)

    def _array(self, positions: Iterable[int]) -> Any:
        return as_operands(np.array([Operand(self.graph, position) for position in positions], dtype=object))

    def argument(self, name: str, count: int) -> Any:
        return self._array(self.graph.argument(name, index) for index in range(count))

    def constants(self, values: Iterable[float]) -> Any:
        return self._array(map(self.graph.constant, values))

    def call(self, program: Program, **given: Any) -> Any:
        """The outputs of `program`. Those of its arguments that are not given become this program's."""
        moved: list[int] = []
        for node in program.nodes:
            if node[0] == "arg" and node[1] in given:
                moved.append(position_in(self.graph, given[node[1]][node[2]]))
            else:
                moved.append(self.graph.copy(node, moved))
        return self._array(moved[output] for output in program.outputs)

    def program(self, *parts: Any) -> Program:
        """The program whose outputs are these arrays, end to end."""
        return self.graph.program([position_in(self.graph, item) for part in parts for item in np.ravel(part)])
