"""Exact derivatives of a traced program, in forward mode."""

import math
from typing import Any

from mcuf_nb.tracing.graph import CHOICES, Graph, Program, operands
from mcuf_nb.tracing.operand import Operand, where


def with_tangent(program: Program, argument: str = "x") -> Program:
    """The program's outputs, then their changes for a change "dx" in that argument: the Jacobian times dx."""
    graph = Graph(program.nodes, limit=math.inf)
    zero = Operand(graph, graph.constant(0.0))
    changes: list[Operand] = []
    for position, node in enumerate(program.nodes):
        args = operands(node)
        if node[:2] == ("arg", argument):
            changes.append(Operand(graph, graph.argument("dx", node[2])))
        elif all(changes[arg].position == zero.position for arg in args):
            changes.append(zero)
        else:
            values = [Operand(graph, arg) for arg in args]
            changes.append(_chain(node[0], Operand(graph, position), values, [changes[arg] for arg in args]))
    return graph.program([*program.outputs, *(changes[output].position for output in program.outputs)])


def _chain(operation: str, value: Operand, args: list[Operand], changes: list[Operand]) -> Any:
    """The change in `value`. Each factor is formed apart from the changes, so that all directions share it."""
    a, b, da, db = args[0], args[-1], changes[0], changes[-1]
    if operation in CHOICES:
        return a.apply(operation, args[1], changes[2], changes[3])
    # The length and the direction of a zero vector have no slope. Zero lets a filter start from rest.
    match operation:
        case "add" | "sub":
            return da.apply(operation, db)
        case "mul":
            return b * da + a * db
        case "div":
            return (1 / b) * (da - value * db)
        case "neg":
            return -da
        case "abs":
            return where(a < 0, -1, where(a > 0, 1, 0)) * da
        case "sqrt":
            return where(value == 0, 0, 0.5 / value) * da
        case "exp":
            return value * da
        case "log":
            return (1 / a) * da
        case "sin":
            return a.apply("cos") * da
        case "cos":
            return -a.apply("sin") * da
        case "atan2":
            square = a * a + b * b
            return where(square == 0, 0, 1 / square) * (b * da - a * db)
        case _:  # "nearest" is flat between its jumps
            return 0 * da
