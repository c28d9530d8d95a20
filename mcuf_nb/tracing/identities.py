"""Find the values in a program that are equal by algebra, and compute each once.

The derivative of a product of unit quaternions has entries that are exactly zero or one, or that the function has
already computed, but only after terms cancel. So the program is run in exact arithmetic, modulo a large prime, on
random arguments. Values that agree there are the same rational function, but for a negligible chance (Schwartz and
Zippel). Any other operation, and each choice, gives a random value of its own, so nothing is assumed of it.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence

from mcuf_nb.tracing.graph import CHOICES, Graph, Node, Program, operands

_PRIME = 2**64 - 59


def share_equal_values(program: Program, exact: int, quaternions: Iterable[Sequence[int]]) -> Program:
    """The first `exact` outputs keep their arithmetic. `quaternions` are the elements of x that have unit length."""
    kept = set(program.outputs[:exact])
    for position in reversed(range(len(program.nodes))):
        if position in kept:
            kept.update(operands(program.nodes[position]))
    graph = Graph(limit=math.inf)
    known = {0: graph.constant(0.0), 1: graph.constant(1.0)}
    moved: list[int] = []
    for position, (node, value) in enumerate(zip(program.nodes, _values(program, quaternions), strict=True)):
        if position not in kept and value in known:
            moved.append(known[value])
        elif position not in kept and _PRIME - value in known:
            moved.append(graph.apply("neg", known[_PRIME - value]))
        else:
            moved.append(graph.copy(node, moved))
            known.setdefault(value, moved[-1])
    return graph.program([moved[output] for output in program.outputs])


def _values(program: Program, quaternions: Iterable[Sequence[int]]) -> list[int]:
    source = random.Random(0)
    unknown: dict[Node, int] = defaultdict(lambda: source.randrange(_PRIME))
    for places in quaternions:
        # The square of any quaternion, over its squared length, has unit length.
        w, *vector = (source.randrange(_PRIME) for _ in places)
        rest = sum(part * part for part in vector)
        scale = pow(w * w + rest, -1, _PRIME)
        for place, part in zip(places, (w * w - rest, *(2 * w * part for part in vector)), strict=True):
            unknown["arg", "x", place] = part * scale % _PRIME
    values: list[int] = []
    for node in program.nodes:
        args = [values[operand] for operand in operands(node)]
        value = _rational(node, args)
        values.append(unknown[(node[0], *args) if args else node] if value is None else value % _PRIME)
    return values


def _rational(node: Node, args: list[int]) -> int | None:
    match node[0]:
        case "const" if math.isfinite(node[1]):
            top, bottom = float(node[1]).as_integer_ratio()
            return top * pow(bottom, -1, _PRIME)
        case "add":
            return args[0] + args[1]
        case "sub":
            return args[0] - args[1]
        case "mul":
            return args[0] * args[1]
        case "neg":
            return -args[0]
        case "div" if args[1]:
            return args[0] * pow(args[1], -1, _PRIME)
    return args[2] if node[0] in CHOICES and args[2] == args[3] else None
