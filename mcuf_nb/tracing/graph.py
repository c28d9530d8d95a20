"""Straight-line arithmetic, with constants folded and subexpressions shared as it is built."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError

MAX_OPERATIONS = 20_000

# ("const", value), ("arg", name, index), or an operation and the positions of its earlier operands.
Node = tuple[Any, ...]

# A choice takes (a, b, p, q), and gives p if a compares so with b, or else q.
CHOICES = {"less": "<", "less_equal": "<=", "equal": "=="}
MEANING: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    # These two are never traced: see chains.py.
    "exp2_whole": lambda a: np.exp2(np.rint(a)),
    "exp2_rest": lambda a: np.exp2(a - np.rint(a)),
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "atan2": np.arctan2,
    "nearest": np.rint,
    "less": lambda a, b, p, q: np.where(a < b, p, q),
    "less_equal": lambda a, b, p, q: np.where(a <= b, p, q),
    "equal": lambda a, b, p, q: np.where(a == b, p, q),
}


def operands(node: Node) -> tuple[int, ...]:
    return () if node[0] in ("const", "arg") else node[1:]


@dataclass(frozen=True)
class Program:
    """A traced function. Every node is needed by some output."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    def takes(self, name: str) -> bool:
        return any(node[:2] == ("arg", name) for node in self.nodes)

    def select(self, outputs: Iterable[int]) -> "Program":
        """The program of some of the outputs."""
        return Graph(self.nodes).program([self.outputs[output] for output in outputs])

    def sources(self, name: str) -> list[frozenset[int]]:
        """For each node, the elements of the argument `name` that it depends on."""
        found: list[frozenset[int]] = []
        for node in self.nodes:
            own = frozenset(node[2:] if node[:2] == ("arg", name) else ())
            found.append(own.union(*(found[operand] for operand in operands(node))))
        return found

    def reads(self, name: str = "x") -> list[frozenset[int]]:
        """For each output, the elements of that argument that it depends on."""
        sources = self.sources(name)
        return [sources[output] for output in self.outputs]

    def is_linear(self) -> bool:
        """Whether the outputs are a matrix times x, plus terms without x."""
        varies = self.sources("x")
        for node in self.nodes:
            varying = [bool(varies[operand]) for operand in operands(node)]
            linear = (
                node[0] in ("add", "sub", "neg")
                or (node[0] == "mul" and not all(varying))
                or (node[0] == "div" and not varying[1])
                or (node[0] in CHOICES and not any(varying[:2]))
            )
            if any(varying) and not linear:
                return False
        return True

    def evaluate(self, arguments: Mapping[str, Any]) -> list[Any]:
        """The outputs, by NumPy in float64. An argument's elements may be arrays."""
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for node in self.nodes:
                if node[0] == "const":
                    values.append(node[1])
                elif node[0] == "arg":
                    values.append(arguments[node[1]][node[2]])
                else:
                    values.append(MEANING[node[0]](*(values[operand] for operand in node[1:])))
        return [values[output] for output in self.outputs]


class Graph:
    """A program under construction. Nodes are known by their position."""

    def __init__(self, nodes: Iterable[Node] = (), limit: float = MAX_OPERATIONS) -> None:
        self.nodes = list(nodes)
        self._positions = {node: position for position, node in enumerate(self.nodes)}
        self._limit = limit
        self.refusal: InputError | None = None  # kept in case the traced function catches it

    def _intern(self, node: Node) -> int:
        if node not in self._positions:
            if len(self.nodes) >= self._limit:
                raise InputError(
                    f"it takes more than {self._limit:,} operations, which is the limit. "
                    "Loops are unrolled when traced: for an integration loop, give the model a substep instead"
                )
            self._positions[node] = len(self.nodes)
            self.nodes.append(node)
        return self._positions[node]

    def constant(self, value: float) -> int:
        # One NaN object, since NaNs are equal only by identity; and no negative zero, which equals zero.
        return self._intern(("const", math.nan if math.isnan(value) else float(value) + 0.0))

    def argument(self, name: str, index: int = 0) -> int:
        return self._intern(("arg", name, index))

    def quotient(self, a: int, b: int) -> int:
        """A true division, for where a product with the reciprocal could fall just short of a whole number."""
        return self._intern(("div", a, b))

    def copy(self, node: Node, moved: Sequence[int]) -> int:
        """A node of another program, whose earlier nodes have `moved` to these positions. A division stays one."""
        if not operands(node):
            return self.constant(node[1]) if node[0] == "const" else self._intern(node)
        args = [moved[operand] for operand in operands(node)]
        return self.quotient(*args) if node[0] == "div" and self.value(args[0]) is None else self.apply(node[0], *args)

    def value(self, position: int) -> float | None:
        """The node's value, if it is a constant."""
        node = self.nodes[position]
        return node[1] if node[0] == "const" else None

    def apply(self, operation: str, *args: int) -> int:
        values = [self.value(arg) for arg in args]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(float(MEANING[operation](*values)))
        simpler = self._simplify(operation, args, values)
        if simpler is not None:
            return simpler
        return self._intern((operation, *(sorted(args) if operation in ("add", "mul") else args)))

    def _simplify(self, operation: str, args: tuple[int, ...], values: list[float | None]) -> int | None:
        if operation in CHOICES:
            if None not in values[:2]:
                return int(MEANING[operation](*values[:2], *args[2:]))
            return args[2] if args[2] == args[3] else None
        if operation == "neg":
            return self._negated(args[0])
        if operation in ("add", "mul") and values[0] is not None:
            args, values = args[::-1], values[::-1]
        constant = values[-1]
        if operation in ("add", "sub") and constant == 0:
            return args[0]
        if operation == "sub" and values[0] == 0:
            return self.apply("neg", args[1])
        if operation == "div" and values[0] == 0:
            return args[0]
        if operation == "div" and constant is not None and 1e-30 < abs(constant) < 1e30:
            return self.apply("mul", args[0], self.constant(1 / constant))
        if operation == "mul" and constant is not None:
            if constant in (0, 1):
                return args[0] if constant else args[1]
            if constant == -1:
                return self.apply("neg", args[0])
            if (positive := self._negated(args[0])) is not None:
                return self.apply("mul", positive, self.constant(-constant))
        return None

    def _negated(self, position: int) -> int | None:
        """What the node is the negative of, if it is written so."""
        node = self.nodes[position]
        return node[1] if node[0] == "neg" else None

    def program(self, outputs: Sequence[int]) -> Program:
        needed = set(outputs)
        for position in reversed(range(len(self.nodes))):
            if position in needed:
                needed.update(operands(self.nodes[position]))
        moved = {old: new for new, old in enumerate(sorted(needed))}
        kept = (self.nodes[old] for old in moved)
        nodes = tuple((node[0], *(moved[arg] for arg in node[1:])) if operands(node) else node for node in kept)
        return Program(nodes, tuple(moved[output] for output in outputs))
