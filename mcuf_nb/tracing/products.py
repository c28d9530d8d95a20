"""Merge the constants of a product: rho * exp(h) * v**2 * area / 2 needs one of its three."""

import math
from collections import Counter

from mcuf_nb.tracing.graph import Graph, Program, operands

_MODEST = 1e6  # a constant beyond this, or below its inverse, may be there to keep a product within range


def merge_constants(program: Program) -> Program:
    """The first constant of each product stands for all. The other factors keep their order."""
    uses = Counter([*program.outputs, *(operand for node in program.nodes for operand in operands(node))])
    # For each product: where its constant is, as a node and an operand of it. And the new value at each such place.
    holder: dict[int, tuple[int, int]] = {}
    values: dict[tuple[int, int], float] = {}
    for position, node in enumerate(program.nodes):
        places = []
        for side, operand in enumerate(operands(node) if node[0] == "mul" else ()):
            kind, value = program.nodes[operand][:2]
            if kind == "const" and is_modest(value):
                values[position, side] = value
                places.append((position, side))
            elif operand in holder and uses[operand] == 1:
                places.append(holder[operand])
        if places:
            holder[position] = first = min(places)
            if is_modest(product := math.prod(values[place] for place in places)):
                values |= dict.fromkeys(places, 1.0)
                values[first] = product

    graph = Graph(limit=math.inf)
    moved: list[int] = []
    for position, node in enumerate(program.nodes):
        if not operands(node):
            moved.append(graph.constant(node[1]) if node[0] == "const" else graph.argument(*node[1:]))
            continue
        args = [
            graph.constant(values[position, side]) if (position, side) in values else moved[operand]
            for side, operand in enumerate(operands(node))
        ]
        moved.append(graph.quotient(*args) if node[0] == "div" else graph.apply(node[0], *args))
    return graph.program([moved[output] for output in program.outputs])


def is_modest(value: float) -> bool:
    return 1 / _MODEST <= abs(value) <= _MODEST
