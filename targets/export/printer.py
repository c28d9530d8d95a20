"""Specialised kernels as C functions."""

import ast
from collections.abc import Sequence

from mcuf_nb import Health, Status
from mcuf_nb.internal import (
    ANY_LENGTH,
    Specialised,
    Variable,
    calls_in,
    comment_in,
    indices,
    names_in,
    parameters,
    returns,
)
from targets.export.api import Api
from targets.export.structs import ROOT, Structs
from targets.export.text import comment, literal, wrapped
from targets.export.unrolling import loops_to_unroll

TYPES = {"float": "real", "int": "int", "bool": "bool", "None": "void"}
_CHOICE, _LOGIC, _COMPARISON, _BITS, _SUM, _PRODUCT, _UNARY, _ATOM = range(8)
_SIGNS: dict[type, tuple[str, int]] = {
    ast.Add: ("+", _SUM),
    ast.Sub: ("-", _SUM),
    ast.Mult: ("*", _PRODUCT),
    ast.Div: ("/", _PRODUCT),
    ast.BitAnd: ("&", _BITS),
    ast.BitOr: ("|", _BITS),
    ast.LShift: ("<<", _BITS),
    ast.RShift: (">>", _BITS),
    ast.Eq: ("==", _COMPARISON),
    ast.NotEq: ("!=", _COMPARISON),
    ast.Lt: ("<", _COMPARISON),
    ast.LtE: ("<=", _COMPARISON),
    ast.Gt: (">", _COMPARISON),
    ast.GtE: (">=", _COMPARISON),
    ast.And: ("&&", _LOGIC),
    ast.Or: ("||", _LOGIC),
    ast.USub: ("-", _UNARY),
    ast.Not: ("!", _UNARY),
    ast.Invert: ("~", _BITS),
}
_TAKEN_BY_LIBC = ("abs", "sqrt", "exp", "log", "sin", "cos", "atan2", "infinity", "significand")


def _root(place: ast.expr) -> str:
    while isinstance(place, ast.Attribute | ast.Subscript):
        place = place.value
    return ast.unparse(place)


def _is_bitwise(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp | ast.UnaryOp) and _SIGNS[type(node.op)][1] == _BITS


def _blocks(statement: ast.stmt) -> list[list[ast.stmt]]:
    return [statement.body, statement.orelse] if isinstance(statement, ast.If | ast.For) else []


def _sets(statement: ast.stmt, name: str) -> bool:
    """Whether the statement is sure to give the local a value before it reads it."""
    if isinstance(statement, ast.If) and name not in names_in(statement.test):
        firsts = (next((inner for inner in block if name in names_in(inner)), None) for block in _blocks(statement))
        return all(first is not None and _sets(first, name) for first in firsts)
    if not isinstance(statement, ast.Assign):
        return False
    return ast.unparse(statement.targets[0]) == name and name not in names_in(statement.value)


def _is_local_to(statement: ast.stmt, name: str) -> bool:
    """Whether each block of the statement that uses the name can declare its own."""
    if not isinstance(statement, ast.If | ast.For):
        return False
    if name in names_in(statement.test if isinstance(statement, ast.If) else statement.iter):
        return False
    for block in _blocks(statement):
        users = [inner for inner in block if name in names_in(inner)]
        if users and not (_sets(users[0], name) or all(_is_local_to(user, name) for user in users)):
            return False
    return True


class Printer:
    """Prints one function at a time, each after those that it calls, and notes the constants that they name."""

    def __init__(self, module: Specialised, api: Api, structs: Structs) -> None:
        self._module, self._api, self._structs = module, api, structs
        self._writes: dict[str, list[bool]] = {}  # by function, whether it writes through each parameter
        self.constants: set[str] = set()
        self.has_masks = False  # whether any function calls those of masks.c

    def function(self, node: ast.FunctionDef) -> str:
        self._scope, self._unrolled = self._module.scope(node), loops_to_unroll(node, self._module)
        given, written = parameters(node), self._written(node)
        self._writes[node.name] = [each.name in written for each in given]
        summary = comment_in(node.body[0]) if node.body else None
        listed = ", ".join(self._parameter(each, each.name in written) for each in given) or "void"
        # The proof of a bound on time finds the number of sub-steps by this function's name.
        storage = "NOINLINE static" if node.name == "count_substeps" else "static"
        head = f"{storage} {TYPES[returns(node).kind]} {self._name(node.name)}({listed})"
        used = names_in(node)
        body = [f"    (void){each.name};" for each in given if each.name not in used]
        body += self._block(node.body[1:] if summary else node.body, {each.name for each in given}, "    ")
        return "\n".join([*(comment(summary.replace("`", "")) if summary else ()), *wrapped(head), "{", *body, "}"])

    def _written(self, function: ast.FunctionDef) -> set[str]:
        """The parameters through which a function may write, or which C does not let it pass on as constant."""
        places: list[ast.expr] = [
            node
            for node in ast.walk(function)
            if isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store)
        ]
        for name, call in calls_in(function):
            writes = [False, True] if name == "copy" else self._writes.get(name, [])
            for argument, is_written in zip(call.args, writes, strict=False):
                if is_written or len(self._scope.type_of(argument).shape) > 1:
                    places.append(argument)
        return {_root(place) for place in places}

    def _parameter(self, parameter: Variable, is_written: bool) -> str:
        kind, shape = parameter.type
        qualifier = "" if is_written or len(shape) > 1 else "const "
        if kind not in TYPES:
            return f"{qualifier}{self._structs.name(kind)} *{parameter.name}"
        if shape == ANY_LENGTH:
            return f"{qualifier}{TYPES[kind]} *{parameter.name}"
        self.constants.update(shape)
        return f"{qualifier if shape else ''}{TYPES[kind]} {parameter.name}{''.join(f'[{size}]' for size in shape)}"

    def _block(self, statements: Sequence[ast.stmt], outer: set[str], indent: str) -> list[str]:
        declared, lines, remarks = set(outer), [], []
        uses = [set(names_in(statement)) for statement in statements]
        for position, statement in enumerate(statements):
            if (remark := comment_in(statement)) is not None:
                remarks.append(remark)
                continue
            lines += comment(" ".join(remarks), indent) if remarks else []
            remarks, declaration = [], ""
            counters = {ast.unparse(loop.target) for loop in ast.walk(statement) if isinstance(loop, ast.For)}
            for name in sorted(set(names_in(statement, ast.Store)) - declared - counters):
                users = [
                    later for later, used in zip(statements[position:], uses[position:], strict=True) if name in used
                ]
                if all(_is_local_to(user, name) for user in users):
                    continue
                declared.add(name)
                first = next(node for node in ast.walk(statement) if isinstance(node, ast.Assign) and _sets(node, name))
                kind = TYPES[self._scope.names[name].kind]
                if first is statement:
                    once = sum(names_in(user, ast.Store).count(name) for user in users) == 1
                    declaration = f"const {kind} " if once else f"{kind} "
                else:
                    lines.append(f"{indent}{kind} {name};")
            lines += self._statement(statement, declaration, declared, indent)
        return lines

    def _statement(self, node: ast.stmt, declaration: str, declared: set[str], indent: str) -> list[str]:
        inner = indent + "    "
        if isinstance(node, ast.If):
            lines = [*wrapped(f"if ({self._text(node.test)}) {{", indent), *self._block(node.body, declared, inner)]
            if node.orelse:
                lines += [f"{indent}}} else {{", *self._block(node.orelse, declared, inner)]
            return [*lines, f"{indent}}}"]
        if isinstance(node, ast.For):
            assert isinstance(node.iter, ast.Call)
            *start, stop = (self._text(bound, _SUM) for bound in node.iter.args)
            name = ast.unparse(node.target)
            shown = "pass" if name == "_" else name
            head = f"{indent}for (int {shown} = {start[0] if start else 0}; {shown} < {stop}; {shown}++) {{"
            hint = [f"{indent}UNROLL"] if node in self._unrolled else []
            return [*hint, head, *self._block(node.body, declared | {name}, inner), f"{indent}}}"]
        if isinstance(node, ast.Assign):
            code = f"{declaration}{self._text(node.targets[0])} = {self._text(node.value)}"
        elif isinstance(node, ast.AugAssign) and _is_bitwise(whole := ast.BinOp(node.target, node.op, node.value)):
            code = f"{self._text(node.target)} = {self._text(whole)}"
        elif isinstance(node, ast.AugAssign):
            code = f"{self._text(node.target)} {_SIGNS[type(node.op)][0]}= {self._text(node.value)}"
        elif isinstance(node, ast.Return):
            code = f"return {self._text(node.value)}" if node.value else "return"
        elif isinstance(node, ast.Expr):
            is_ignored = self._scope.type_of(node.value).kind != "None"
            code = f"(void){self._text(node.value)}" if is_ignored else self._text(node.value)
        else:
            code = "break"
        return wrapped(f"{code};", indent)

    def _name(self, name: str) -> str:
        if name in self._module.constants:
            if name in Status.__members__ or name in Health.__members__ or name.startswith(("SENSOR_", "ERROR_")):
                return f"{self._api.prefix.upper()}_{name}"
            if name.startswith("INDEX_"):
                return f"{self._api.prefix.upper()}_STATE_{name.removeprefix('INDEX_')}"
            self.constants.add(name)
        if name in self._module.functions and self._api.is_public(name):
            return f"own_{name}"
        return f"real_{name}" if name in _TAKEN_BY_LIBC else name

    def _text(self, node: ast.expr, least: int = _CHOICE) -> str:
        text, rank = self._ranked(node)
        return text if rank >= least else f"({text})"

    def _ranked(self, node: ast.expr) -> tuple[str, int]:
        """The expression and its precedence. It has more brackets than C needs, where compilers warn without them."""
        match node:
            case ast.Constant(float(value)):
                return literal(self._module.real(value)), _ATOM
            case ast.Constant(value):
                return str(value).lower(), _ATOM
            case ast.Name(name):
                return self._name(name), _ATOM
            case ast.Attribute(owner, field):
                if self._is_inline(owner):
                    owner = ast.Name(_root(owner))
                return f"{self._text(owner)}{'->' if isinstance(owner, ast.Name) else '.'}{field}", _ATOM
            case ast.Subscript(ast.Attribute(_, "parameters") as array, ast.Constant(int(place))):
                return f"{self._text(array)}.{self._api.parameters[place]}", _ATOM
            case ast.Subscript(array):
                return self._text(array) + "".join(f"[{self._text(index)}]" for index in indices(node)), _ATOM
            case ast.UnaryOp() | ast.BinOp() if _is_bitwise(node):
                self.has_masks = True
                return f"as_int({self._bits(node)})", _ATOM
            case ast.BinOp(left, ast.Mult(), right) if self._is_one(left) or self._is_one(right):
                return self._ranked(right if self._is_one(left) else left)  # MISRA C counts it as dead code
            case ast.UnaryOp(op, operand):
                return _SIGNS[type(op)][0] + self._text(operand, _ATOM), _UNARY
            case ast.BinOp(left, op, right):
                sign, rank = _SIGNS[type(op)]
                return f"{self._text(left, rank)} {sign} {self._text(right, rank + 1)}", rank
            case ast.Compare(left, [comparison], [right]):
                return f"{self._compared(left)} {_SIGNS[type(comparison)][0]} {self._compared(right)}", _COMPARISON
            case ast.BoolOp(op, values):
                return f" {_SIGNS[type(op)][0]} ".join(self._text(value, _COMPARISON) for value in values), _LOGIC
            case ast.IfExp(test, ast.Constant(1), ast.Constant(0)) if self._scope.type_of(node).kind == "int":
                return f"(int){self._text(test, _ATOM)}", _UNARY
            case ast.IfExp(test, a, b) | ast.Call(ast.Name("where"), [test, a, b]):
                return f"{self._text(test, _LOGIC)} ? {self._text(a, _LOGIC)} : {self._text(b, _LOGIC)}", _CHOICE
            case ast.Call(ast.Name("every_lane"), [operand]):
                return self._ranked(operand)
            case ast.Call(ast.Name("int" | "float" as kind), [operand]):
                return f"({TYPES[kind]}){self._text(operand, _ATOM)}", _UNARY
            case ast.Call(ast.Name("copy"), [source, target]):
                return f"{self._struct(target)} = {self._struct(source)}", _CHOICE
            case ast.Call(ast.Name(name), args):
                return f"{self._name(name)}({', '.join(map(self._argument, args))})", _ATOM
        raise AssertionError(f"the subset has grown past this printer: {ast.unparse(node)}")

    def _bits(self, node: ast.expr, brackets: bool = False) -> str:
        """An expression of ints, in unsigned arithmetic."""
        match node:
            case ast.Constant(int(value)) if value >= 0:
                return f"{value}u"
            case ast.UnaryOp(ast.Invert(), operand):
                return f"~{self._bits(operand, brackets=True)}"
            case ast.BinOp(left, op, right) if _is_bitwise(node):
                text = f"{self._bits(left, brackets=True)} {_SIGNS[type(op)][0]} {self._bits(right, brackets=True)}"
                return f"({text})" if brackets else text
        return f"as_bits({self._text(node)})"

    def _is_one(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and repr(self._module.constants.get(node.id)) == "1"

    def _compared(self, node: ast.expr) -> str:
        is_status = isinstance(node, ast.Name) and node.id in Status.__members__
        return f"(int){self._text(node)}" if is_status else self._text(node, _SUM)

    def _is_inline(self, node: ast.expr) -> bool:
        """Whether this is a part of the filter whose fields are the filter's own."""
        return (
            isinstance(node, ast.Attribute)
            and self._scope.type_of(node.value).kind == ROOT
            and (self._scope.type_of(node).kind in self._structs.inline)
        )

    def _struct(self, node: ast.expr) -> str:
        return f"*{node.id}" if isinstance(node, ast.Name) else self._text(node)

    def _argument(self, node: ast.expr) -> str:
        if self._is_inline(node):
            return _root(node)
        is_member = isinstance(node, ast.Attribute | ast.Subscript) and self._scope.type_of(node).kind not in TYPES
        return f"&{self._text(node)}" if is_member else self._text(node)
