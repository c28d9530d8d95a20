"""Kernel source, parsed: functions with their comments, constants and structs."""

import ast
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mcuf_nb.status import Health, Status

KERNELS = Path(__file__).parents[1] / "kernels"
ANY_LENGTH = ("",)
_ARRAYS = {"Reals": "float", "Ints": "int", "RealTable": "float", "IntTable": "int"}


class Type(NamedTuple):
    kind: str  # float, int, bool, None, or the name of a struct
    shape: tuple[str, ...] = ()  # names of constants


@dataclass(frozen=True)
class Variable:
    """A field or a parameter. `declared` is the annotation's first word, such as Size, Inline or IntTable."""

    name: str
    type: Type
    declared: str = ""
    comment: str = ""

    @property
    def is_table(self) -> bool:
        return self.declared.endswith("Table")


@dataclass
class Source:
    functions: dict[str, str] = field(default_factory=dict)  # as text, so that each use parses its own tree
    constants: dict[str, ast.expr] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # of constants and structs
    structs: dict[str, dict[str, Variable]] = field(default_factory=dict)

    def add(self, text: str) -> None:
        lines = text.splitlines()
        for node in ast.parse(text).body:
            if isinstance(node, ast.FunctionDef):
                self.functions[node.name] = "\n".join(lines[node.lineno - 1 : node.end_lineno])
            elif isinstance(node, ast.Assign):
                name = ast.unparse(node.targets[0])
                if name.isupper():
                    self.constants[name] = node.value
                    self.comments[name] = _remark(node, lines)
            elif isinstance(node, ast.ClassDef):
                fields = [each for each in node.body if isinstance(each, ast.AnnAssign)]
                found = (variable(ast.unparse(each.target), each.annotation, _remark(each, lines)) for each in fields)
                self.structs[node.name] = {each.name: each for each in found}
                self.comments[node.name] = ast.get_docstring(node) or ""

    def values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every constant, with `given` in place of the placeholders."""
        values = {**{status.name: status.value for status in (*Status, *Health)}, **given}
        for name, expression in self.constants.items():
            if name not in values:
                values[name] = eval(compile(ast.Expression(expression), name, "eval"), {}, values)
        return values

    @property
    def tables(self) -> dict[str, Variable]:
        return {name: each for fields in self.structs.values() for name, each in fields.items() if each.is_table}


def _remark(node: ast.stmt, lines: list[str]) -> str:
    return lines[node.lineno - 1].partition("  # ")[2]


def variable(name: str, annotation: ast.expr | None, comment: str = "") -> Variable:
    words = re.findall(r"\w+", ast.unparse(annotation) if annotation else "undeclared")
    declared, *shape = (word for word in words if word not in ("Annotated", "list"))
    if declared in _ARRAYS:
        found = Type(_ARRAYS[declared], tuple(shape) or ANY_LENGTH)
    elif declared == "Inline":
        found = Type(shape[0])
    else:
        found = Type("int" if declared in ("Size", "Status") else declared, tuple(shape))
    return Variable(name, found, declared, comment)


def parameters(function: ast.FunctionDef) -> list[Variable]:
    return [variable(argument.arg, argument.annotation) for argument in function.args.args]


def returns(function: ast.FunctionDef) -> Type:
    return variable("", function.returns).type


def parse_function(text: str) -> ast.FunctionDef:
    """The function, with each comment as a string statement, and each status as a plain constant."""
    marked = re.sub(r"(?m)^( +)# (.*)$", lambda match: match[1] + repr(match[2]), text)
    function = ast.parse(re.sub(r"\b(?:Status|Health)\.(?=[A-Z])", "", marked)).body[0]
    assert isinstance(function, ast.FunctionDef)
    return function


def comment_in(statement: ast.stmt) -> str | None:
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
        return str(statement.value.value)
    return None


def indices(node: ast.Subscript) -> list[ast.expr]:
    return list(node.slice.elts) if isinstance(node.slice, ast.Tuple) else [node.slice]


def walk(node: ast.AST) -> list[ast.AST]:
    """A node with every statement and expression within it. For a large model, `ast.walk` would take seconds."""
    found = [node]
    for each in found:
        for value in vars(each).values():
            if isinstance(value, ast.expr):
                found.append(value)
            elif type(value) is list:
                found += value
    return found


def names_in(node: ast.AST, context: type = ast.expr_context) -> list[str]:
    return [name.id for name in walk(node) if isinstance(name, ast.Name) and isinstance(name.ctx, context)]


def calls_in(node: ast.AST) -> list[tuple[str, ast.Call]]:
    calls = (call for call in walk(node) if isinstance(call, ast.Call))
    return [(call.func.id, call) for call in calls if isinstance(call.func, ast.Name)]


@functools.cache
def provided() -> dict[str, ast.FunctionDef]:
    """The signatures in provided.pyi."""
    nodes = ast.parse((KERNELS / "provided.pyi").read_bytes()).body
    return {node.name: node for node in nodes if isinstance(node, ast.FunctionDef)}


@functools.cache
def kernels() -> Source:
    source = Source()
    for path in sorted(KERNELS.glob("*.py"), key=lambda path: (path.stem != "config", path.stem)):
        source.add(path.read_text(encoding="utf-8"))
    return source


def kernels_with(text: str) -> Source:
    """The kernels, and more source in the same subset."""
    source = Source(*(dict(part) for part in vars(kernels()).values()))
    source.add(text)
    return source


def head_of(name: str) -> str:
    """The first line of a function that the model provides."""
    return ast.unparse(provided()[name]).splitlines()[0]
