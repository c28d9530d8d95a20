"""The subset of Python that kernels keep to, and the type of each expression in it. All else is refused here."""

import ast
from collections.abc import Callable, Mapping
from typing import Any

from mcuf_nb.compiler.source import (
    ANY_LENGTH,
    Source,
    Type,
    comment_in,
    indices,
    parameters,
    provided,
    returns,
)

FLOAT, INT, BOOL, NOTHING = Type("float"), Type("int"), Type("bool"), Type("None")
_OPERANDS: dict[type, tuple[Type, ...]] = {
    **dict.fromkeys((ast.Add, ast.Sub, ast.Mult, ast.USub), (FLOAT, INT)),
    **dict.fromkeys((ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE), (FLOAT, INT)),
    **dict.fromkeys((ast.BitAnd, ast.BitOr, ast.LShift, ast.RShift, ast.Invert), (INT,)),
    **dict.fromkeys((ast.And, ast.Or, ast.Not), (BOOL,)),
    ast.Div: (FLOAT,),
}
_BUILT_IN = {"abs": (FLOAT, FLOAT), "int": (FLOAT, INT), "float": (INT, FLOAT)}


class SubsetError(Exception):
    """A kernel uses Python that the back ends would not both translate rightly."""


class Scope:
    """The types within one function. Building it checks the function. `find` gives a callee, or None."""

    def __init__(
        self,
        function: ast.FunctionDef,
        source: Source,
        constants: Mapping[str, Any],
        find: Callable[[str], ast.FunctionDef | None],
    ) -> None:
        self._function, self._structs, self._constants, self._find = function, source.structs, constants, find
        self.names = {each.name: each.type for each in (*source.tables.values(), *parameters(function))}
        self.fields: set[tuple[str, str]] = set()  # each struct and field that is named
        arguments = function.args
        extras = arguments.posonlyargs, arguments.kwonlyargs, arguments.defaults, arguments.vararg, arguments.kwarg
        self._require(not any(extras), arguments, "only plain parameters are known")
        kinds = {"float", "int", "bool", "None", *self._structs}
        declared = [*self.names.values(), returns(function)]
        self._require(all(each.kind in kinds for each in declared), arguments, "a type is missing or unknown")
        self._block(function.body)

    def _require(self, holds: bool, node: ast.AST, reason: str) -> None:
        if not holds:
            raise SubsetError(f"{self._function.name}: {reason}, in `{ast.unparse(node).splitlines()[0]}`")

    def _expect(self, node: ast.expr, wanted: Type) -> None:
        found = self.type_of(node)
        is_vector = wanted.shape == ANY_LENGTH and found.kind == wanted.kind and len(found.shape) == 1
        self._require(found == wanted or is_vector, node, f"{_shown(wanted)} is needed, not {_shown(found)}")

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            if comment_in(statement) is None:
                self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Name(name)], value):
                found = self.type_of(value)
                self._require(name not in self._constants, node, "a constant cannot be set")
                self._require(not found.shape and found != NOTHING, node, "a local is a scalar, or names a struct")
                self._require(self.names.setdefault(name, found) == found, node, "a local has one type")
            case ast.Assign([target], value):
                self._require(self.type_of(target) in (FLOAT, INT), node, "only a number can be stored")
                self._expect(value, self.type_of(target))
            case ast.AugAssign(target, op, value):
                self._operation(node, op, target, value)
            case ast.If(test, body, orelse):
                self._expect(test, BOOL)
                self._block([*body, *orelse])
            case ast.For(ast.Name(name), ast.Call(ast.Name("range" | "lanes" as kind), bounds, []), body, []):
                self._require(len(bounds) in ((1, 2) if kind == "range" else (3,)), node, "a loop counts up by one")
                for bound in bounds:
                    self._expect(bound, INT)
                self._require(self.names.setdefault(name, INT) == INT, node, "a local has one type")
                self._block(body)
            case ast.Return(None):
                self._require(returns(self._function) == NOTHING, node, "a value is needed")
            case ast.Return(ast.expr() as value):
                self._expect(value, returns(self._function))
            case ast.Expr(ast.Call() as call):
                self.type_of(call)
            case _:
                self._require(isinstance(node, ast.Break), node, "this kind of statement is not known")

    def _operation(self, node: ast.AST, op: ast.AST, first: ast.expr, *others: ast.expr) -> Type:
        found = self.type_of(first)
        self._require(found in _OPERANDS.get(type(op), ()), node, f"this operator is not known for {_shown(found)}")
        for other in others:
            self._expect(other, found)
        return found

    def type_of(self, node: ast.expr) -> Type:
        match node:
            case ast.Constant(float() | int() as value):
                return Type(type(value).__name__)
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Name(name) if name in self._constants:
                return Type(type(self._constants[name]).__name__)
            case ast.Attribute(owner, name):
                struct = self.type_of(owner)
                fields = {} if struct.shape else self._structs.get(struct.kind, {})
                self._require(name in fields, node, f"{_shown(struct)} has no such field")
                self.fields.add((struct.kind, name))
                return fields[name].type
            case ast.Subscript(array):
                found = self.type_of(array)
                self._require(len(indices(node)) <= len(found.shape), node, "there are too many indices")
                for index in indices(node):
                    self._require(not isinstance(index, ast.UnaryOp), node, "an index does not count from the end")
                    self._expect(index, INT)
                return Type(found.kind, found.shape[len(indices(node)) :])
            case ast.UnaryOp(sign, operand):
                return self._operation(node, sign, operand)
            case ast.BinOp(left, op, right):
                return self._operation(node, op, left, right)
            case ast.BoolOp(logic, values):
                return self._operation(node, logic, *values)
            case ast.Compare(left, [comparison], [right]):
                self._operation(node, comparison, left, right)
                return BOOL
            case ast.IfExp(test, body, orelse):
                self._expect(test, BOOL)
                self._expect(orelse, found := self.type_of(body))
                return found
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(node, name, arguments)
        self._require(False, node, "this name or kind of expression is not known")
        return NOTHING

    def _call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> Type:
        self._require(name != self._function.name, node, "a kernel cannot call itself")
        if name in _BUILT_IN:
            *wanted, result = _BUILT_IN[name]
        else:
            callee = self._find(name) or provided().get(name)
            self._require(callee is not None, node, "this function is not known")
            assert callee is not None
            wanted, result = [each.type for each in parameters(callee)], returns(callee)
        self._require(len(arguments) == len(wanted), node, f"{len(wanted)} arguments are needed")
        # A primitive that takes any struct gets the type of its first argument.
        generic = {Type("_Struct"): self.type_of(arguments[0])} if Type("_Struct") in wanted else {}
        for argument, each in zip(arguments, wanted, strict=True):
            self._expect(argument, generic.get(each, each))
        return generic.get(result, result)


def _shown(found: Type) -> str:
    return found.kind + "".join(f"[{size}]" for size in found.shape)
