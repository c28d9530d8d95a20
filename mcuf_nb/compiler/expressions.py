"""A traced program as statements in the kernel subset."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from mcuf_nb.tracing.graph import CHOICES, Node, Program, operands

FIXED, PER_STATE, PER_DIRECTION = range(3)
_INFIX = {"add": ("+", 1), "sub": ("-", 1), "mul": ("*", 2), "div": ("/", 2)}
_UNARY, _ATOM = 3, 4
_LONG = 40  # characters, past which a subexpression gets a line of its own


class Statements:
    """The program's lines in three groups, by how often they must run, so that each can sit in its own loop.

    `arguments` gives the text for each element of each argument, and `varying` the group of those that are not fixed.
    `results` is the text of each output. Locals are named after `stem`.
    """

    def __init__(
        self,
        program: Program,
        arguments: Mapping[str, Sequence[str]],
        varying: Mapping[str, int] | None = None,
        stem: str = "term",
    ) -> None:
        self.lines: list[list[str]] = [[], [], []]
        self._texts: list[tuple[str, int]] = []
        levels: list[int] = []
        for node in program.nodes:
            own = (varying or {}).get(node[1], FIXED) if node[0] == "arg" else FIXED
            levels.append(max([own, *(levels[operand] for operand in operands(node))]))
        uses = Counter([*program.outputs, *(operand for node in program.nodes for operand in operands(node))])
        hoisted = {
            operand
            for node, level in zip(program.nodes, levels, strict=True)
            for operand in operands(node)
            if levels[operand] < level
        }
        for position, node in enumerate(program.nodes):
            text, rank = (arguments[node[1]][node[2]], _ATOM) if node[0] == "arg" else self._text(node)
            if operands(node) and (uses[position] > 1 or position in hoisted or len(text) > _LONG):
                name = f"{stem}{1 + sum(map(len, self.lines))}"
                self.lines[levels[position]].append(f"{name} = {text}")
                text, rank = name, _ATOM
            self._texts.append((text, rank))
        self.results = [self._texts[output][0] for output in program.outputs]

    def _operand(self, position: int, least: int = 0) -> str:
        text, rank = self._texts[position]
        return text if rank >= least else f"({text})"

    def _text(self, node: Node) -> tuple[str, int]:
        operation, args = node[0], node[1:]
        if operation == "const":
            size = abs(args[0])
            text = repr(size) if math.isfinite(size) else "infinity()" if size > 0 else "not_a_number()"
            return (f"-{text}", _UNARY) if args[0] < 0 else (text, _ATOM)
        if operation in _INFIX:
            sign, rank = _INFIX[operation]
            return f"{self._operand(args[0], rank)} {sign} {self._operand(args[1], rank + 1)}", rank
        if operation == "neg":
            return f"-{self._operand(args[0], _ATOM)}", _UNARY
        texts = [self._operand(arg) for arg in args]
        if operation in CHOICES:
            return f"where({texts[0]} {CHOICES[operation]} {texts[1]}, {texts[2]}, {texts[3]})", _ATOM
        return f"{operation}({', '.join(texts)})", _ATOM
