"""Settle what is known before a kernel runs: conditions and fields that are constant, and loops of one pass or none."""

import ast
import copy
import operator
from collections import Counter
from collections.abc import Callable, Container, Mapping
from typing import Any

from mcuf_nb.compiler.source import calls_in, comment_in, walk

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.LShift: operator.lshift,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.Gt: operator.gt,
    ast.LtE: operator.le,
    ast.GtE: operator.ge,
}


def _is_literal(node: ast.expr, *values: int) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) is int and (not values or node.value in values)


class Folder(ast.NodeTransformer):
    """`fixed` gives fields a compile-time constant, by value or by name; for an array, that of every element.

    `kernels` names the functions whose calls must stay though their results go unused.
    """

    def __init__(self, constants: Mapping[str, Any], fixed: Mapping[str, int | str], kernels: Container[str]) -> None:
        self._constants, self._fixed, self._kernels = constants, fixed, kernels
        self._locals: dict[str, ast.expr] = {}

    def fold(self, function: ast.FunctionDef) -> None:
        """Fold in place, until nothing more changes."""
        size = -1
        self._docstring = function.body[0] if function.body else None
        while size != (size := len(nodes := walk(function))):
            names = [node for node in nodes if isinstance(node, ast.Name)]
            self._stores = Counter(name.id for name in names if isinstance(name.ctx, ast.Store))
            self._loads = {name.id for name in names if isinstance(name.ctx, ast.Load)}
            function.body = self._block(function.body)
            self._locals.clear()

    def static(self, node: ast.expr) -> Any:
        """The value of a whole-number or truth expression, or None if it is not known yet."""
        value = None
        if isinstance(node, ast.Constant):
            value = node.value
        elif isinstance(node, ast.Name):
            value = self._constants.get(node.id)
        elif isinstance(node, ast.BinOp):
            value = self._combine(node.op, node.left, node.right)
        elif isinstance(node, ast.Compare):
            value = self._combine(node.ops[0], node.left, node.comparators[0])
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            value = None if (inner := self.static(node.operand)) is None else not inner
        return value if isinstance(value, int) else None

    def _combine(self, op: ast.AST, *sides: ast.expr) -> Any:
        values = [self.static(side) for side in sides]
        return None if None in values or type(op) not in _OPERATORS else _OPERATORS[type(op)](*values)

    def _block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        kept: list[ast.stmt] = []
        comments: list[ast.stmt] = []
        for statement in statements:
            if comment_in(statement) is not None:
                # A docstring belongs to its function; a comment, to the statement below it.
                (kept if statement is self._docstring else comments).append(statement)
                continue
            result = self._statement(statement)
            kept += comments + result if result else []
            comments = []
            if result and isinstance(result[-1], ast.Return | ast.Break):
                break
        return kept

    def _statement(self, node: ast.stmt) -> list[ast.stmt]:
        if isinstance(node, ast.If):
            node.test = self.visit(node.test)
            if (known := self.static(node.test)) is not None:
                return self._block(node.body if known else node.orelse)
            node.body, node.orelse = self._block(node.body), self._block(node.orelse)
            return [node] if node.body or node.orelse else []
        if isinstance(node, ast.For):
            return self._loop(node)
        if isinstance(node, ast.Assign):
            target = node.targets[0]
            if isinstance(target, ast.Attribute) and target.attr in self._fixed:
                return []
            if isinstance(target, ast.Name):
                node.value = self.visit(node.value)
                if target.id not in self._loads:
                    calls = [call for name, call in calls_in(node.value) if name in self._kernels]
                    return [ast.Expr(call) for call in calls[:1]]
                if self._stores[target.id] == 1 and (known := self.static(node.value)) is not None:
                    self._locals[target.id] = node.value if isinstance(node.value, ast.Name) else ast.Constant(known)
                    return []
                return [node]
        return [self.visit(node)]

    def _loop(self, node: ast.For) -> list[ast.stmt]:
        assert isinstance(node.iter, ast.Call)
        self.visit(node.iter)
        # A loop over lanes is plain if it has one. Otherwise it stays a loop, since its body is written for vectors.
        if node.iter.args[2:] and self.static(node.iter.args[2]) == 1:
            node.iter.func, node.iter.args = ast.Name("range", ast.Load()), node.iter.args[:2]
        bounds = [self.static(bound) for bound in node.iter.args]
        breaks = any(isinstance(inner, ast.Break) for inner in walk(node))
        if len(bounds) < 3 and None not in bounds and len(passes := range(*bounds)) <= 1 and not breaks:
            name = ast.unparse(node.target)
            self._locals[name] = ast.Constant(passes.start)
            body = self._block(node.body) if passes else []
            del self._locals[name]
            return body
        node.body = self._block(node.body)
        return [node] if node.body else []

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return copy.copy(self._locals[node.id]) if node.id in self._locals else node

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        value = self._fixed.get(node.attr)
        if value is None:
            self.generic_visit(node)
            return node
        return ast.Name(value, ast.Load()) if isinstance(value, str) else ast.Constant(value)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        if isinstance(node.value, ast.Attribute) and node.value.attr in self._fixed:
            return self.visit_Attribute(node.value)
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        known = self.static(node.test)
        return node if known is None else node.body if known else node.orelse

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        decisive = isinstance(node.op, ast.Or)
        if any(self.static(value) is decisive for value in node.values):
            return ast.Constant(decisive)
        distinct = {ast.dump(value): value for value in node.values if self.static(value) is None}
        node.values = list(distinct.values())
        return node if node.values[1:] else node.values[0] if node.values else ast.Constant(not decisive)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        node.left, node.right = self.visit(node.left), self.visit(node.right)
        left: ast.expr = node.left
        right: ast.expr = node.right
        if _is_literal(left) and _is_literal(right) and (known := self.static(node)) is not None:
            return ast.Constant(known)
        if _is_literal(right, 0) and isinstance(node.op, ast.Add | ast.Sub | ast.RShift):
            return left
        if _is_literal(left, 0) and isinstance(node.op, ast.Add | ast.Mult):
            return right if isinstance(node.op, ast.Add) else left
        return node
