"""A traced function or a small kernel as one Numba intrinsic, whose LLVM code is emitted directly.

Numba's front end takes milliseconds for each operation, of which a model may have thousands, and some fifty for each
function, of which a filter has a hundred. These need none of it, since the printer has settled their types.
"""

import ast
import functools
import itertools
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher

from mcuf_nb.compiler.source import calls_in, names_in, parse_function, walk

MOST_INLINED = 32  # calls of exp, sin and the like in one function. LLVM's time grows as the square of what it inlines
LONGEST_VECTORISED = 2_000  # nodes in a loop that LLVM may try to vectorise, for the same reason


class _Value(NamedTuple):
    type: Any  # Numba's
    code: Any  # LLVM's


def emitted(module: dict[str, Any], text: str, result: Any = types.none) -> Any:
    """The function in `text`, with the globals of `module`. Its arguments are one tuple, and it returns a `result`."""
    function = parse_function(text.strip())

    def expand(context: Any, builder: Any, arguments: list[_Value]) -> _Value:
        calls = sum(isinstance(module.get(name), Dispatcher) for name, _ in calls_in(function))
        branches = any(isinstance(node, ast.If | ast.IfExp | ast.BoolOp | ast.Return) for node in walk(function))
        emitter = (_Branching if branches else _Emitter)(module, context, builder, calls <= MOST_INLINED)
        names = dict(zip((each.arg for each in function.args.args), arguments, strict=True))
        return _Value(result, emitter.body(function.body, names, result))

    def definition(typing: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            codes = cgutils.unpack_tuple(builder, values[0], len(arguments))
            return expand(context, builder, list(map(_Value, arguments, codes))).code

        return result(arguments), emit

    made = numba.extending.intrinsic(definition)
    made.expand = expand
    return made


def _leave_scalar(branch: Any) -> None:
    """Mark the loop that this branch closes as vectorised already."""
    module = branch.module
    hint = module.add_metadata(["llvm.loop.isvectorized", ir.IntType(32)(1)])
    # LLVM knows a loop's metadata by its naming itself first.
    identity = module.add_metadata([branch.parent.name, hint])
    identity.operands = (identity, hint)
    branch.set_metadata("llvm.loop", identity)


class _Emitter:
    def __init__(self, module: dict[str, Any], context: Any, builder: Any, inlines: bool) -> None:
        self._module, self._context, self._builder = module, context, builder
        self._inlines = inlines
        self._resolve = functools.cache(self._resolve_afresh)

    def body(self, statements: list[ast.stmt], names: dict[str, _Value], result: Any) -> Any:
        """A whole function, with these arguments. Returns the code of its result, if it has one."""
        self.block(statements, names)

    def _bounds(self, loop: ast.For, names: dict[str, _Value]) -> Any:
        assert isinstance(loop.iter, ast.Call)
        bounds, whole = [self._value(bound, names).code for bound in loop.iter.args], cgutils.intp_t
        return {1: (whole(0), *bounds, whole(1)), 2: (*bounds, whole(1)), 3: bounds}[len(bounds)]

    def block(self, statements: list[ast.stmt], names: dict[str, _Value]) -> None:
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(name)], value):
                    names[name] = self._value(value, names)
                case ast.Expr(value):
                    self._value(value, names)
                case ast.For():
                    self._loop(statement, names)
                case _:
                    assert isinstance(statement, ast.Pass), ast.unparse(statement)

    def _loop(self, loop: ast.For, names: dict[str, _Value]) -> None:
        """Names that the body sets anew go from pass to pass through memory. Its own names end with it."""
        builder = self._builder
        start, stop, step = self._bounds(loop, names)
        carried = sorted(names.keys() & names_in(loop, ast.Store))
        slots = {name: cgutils.alloca_once_value(builder, names[name].code) for name in carried}

        def loaded() -> dict[str, _Value]:
            return {name: _Value(names[name].type, builder.load(slot)) for name, slot in slots.items()}

        with cgutils.for_range_slice(builder, start, stop, step) as (index, _):
            inner = {**names, **loaded(), ast.unparse(loop.target): _Value(types.int64, index)}
            self.block(loop.body, inner)
            for name, slot in slots.items():
                builder.store(inner[name].code, slot)
            latch = builder.block
        if len(walk(loop)) > LONGEST_VECTORISED:
            _leave_scalar(latch.terminator)
        names.update(loaded())

    def _value(self, node: ast.expr, names: dict[str, _Value]) -> _Value:
        match node:
            case ast.Constant(bool(truth)):
                return _Value(types.boolean, cgutils.bool_t(truth))
            case ast.Constant(int(number)):
                return _Value(types.literal(number), cgutils.intp_t(number))
            case ast.Name(name) if name in names:
                return names[name]
            case ast.Name(name):
                kind = numba.typeof(self._module[name])
                return _Value(kind, self._context.get_constant(kind, self._module[name]))
        assert isinstance(node, ast.Call), ast.unparse(node)
        assert isinstance(node.func, ast.Name)
        if node.args and isinstance(packed := node.args[0], ast.Tuple):
            given = [self._value(argument, names) for argument in packed.elts]
            expanded: _Value = self._module[node.func.id].expand(self._context, self._builder, given)
            return expanded
        arguments = [self._value(argument, names) for argument in node.args]
        result, emit = self._resolve(node.func.id, *(argument.type for argument in arguments))
        return _Value(result, emit(self._builder, [argument.code for argument in arguments]))

    def _resolve_afresh(self, name: str, *kinds: Any) -> tuple[Any, Any]:
        callee, context = self._module[name], self._context
        if not isinstance(callee, Dispatcher):
            signature, emit = callee(*kinds)
            return signature.return_type, lambda builder, codes: emit(builder, *codes)
        kinds = tuple(map(types.unliteral, kinds))
        callee.compile(kinds)
        compiled, module = callee.overloads[kinds], self._builder.module
        context.add_linking_libs([compiled.library])
        result, kernel = compiled.signature.return_type, context.declare_function(module, compiled.fndesc)

        def call(builder: Any, codes: Any) -> Any:
            # A kernel raises nothing, so its status is not looked at.
            return context.call_conv.call_function(builder, kernel, result, kinds, codes)[1]

        if self._inlines:
            return result, call
        # Only elementary functions are called from here, so this one touches no memory.
        signature = ir.FunctionType(context.get_value_type(result), [context.get_value_type(kind) for kind in kinds])
        outer = ir.Function(module, signature, module.get_unique_name(f"{self._builder.function.name}.{name}"))
        for attribute in ("noinline", "readnone", "nounwind"):
            outer.attributes.add(attribute)
        inner = ir.IRBuilder(outer.append_basic_block())
        inner.ret(call(inner, outer.args))
        return result, lambda builder, codes: builder.call(outer, codes)


class _Branching(_Emitter):
    """For a function with conditions, which leaves early or has a result. Each of its locals lives in memory."""

    def body(self, statements: list[ast.stmt], names: dict[str, _Value], result: Any) -> Any:
        builder = self._builder
        self._slots: dict[str, _Value] = {}
        self._loop_ends: list[Any] = []
        self._exit, self._choices = builder.append_basic_block(), itertools.count()
        for name, value in names.items():
            self._set(name, value)
        self._then(statements, self._exit)
        builder.position_at_end(self._exit)
        return None if result == types.none else builder.load(self._slots["return"].code)

    def _set(self, name: str, value: _Value) -> None:
        if name not in self._slots:
            self._slots[name] = _Value(types.unliteral(value.type), cgutils.alloca_once(self._builder, value.code.type))
        self._builder.store(value.code, self._slots[name].code)

    def _then(self, statements: list[ast.stmt], following: Any) -> None:
        """The statements, and then a jump, unless they end in one."""
        for statement in statements:
            if not self._builder.block.is_terminated:
                self._statement(statement)
        if not self._builder.block.is_terminated:
            self._builder.branch(following)

    def _statement(self, node: ast.stmt) -> None:
        builder = self._builder
        match node:
            case ast.Assign([ast.Name(name)], value):
                self._set(name, self._value(value, {}))
            case ast.If(test, body, orelse):
                condition, (yes, no, end) = self._value(test, {}), (builder.append_basic_block() for _ in range(3))
                builder.cbranch(condition.code, yes, no)
                for block, statements in ((yes, body), (no, orelse)):
                    builder.position_at_end(block)
                    self._then(statements, end)
                builder.position_at_end(end)
            case ast.For(ast.Name(name), _, body):
                self._loop_ends.append(builder.append_basic_block())
                with cgutils.for_range_slice(builder, *self._bounds(node, {})) as (index, _):
                    self._set(name, _Value(types.int64, index))
                    latch = builder.append_basic_block()
                    self._then(body, latch)
                    builder.position_at_end(latch)
                builder.branch(self._loop_ends[-1])
                builder.position_at_end(self._loop_ends.pop())
            case ast.Break():
                builder.branch(self._loop_ends[-1])
            case ast.Return(value):
                if value is not None:
                    self._set("return", self._value(value, {}))
                builder.branch(self._exit)
            case _:
                self.block([node], {})

    def _value(self, node: ast.expr, names: dict[str, _Value]) -> _Value:
        match node:
            case ast.Name(name) if name in self._slots:
                return _Value(self._slots[name].type, self._builder.load(self._slots[name].code))
            case ast.BoolOp(logic, [first, *others]):
                rest = ast.BoolOp(logic, others) if others[1:] else others[0]
                arms = (rest, ast.Constant(False)) if isinstance(logic, ast.And) else (ast.Constant(True), rest)
                return self._value(ast.IfExp(first, *arms), names)
            case ast.IfExp(test, body, orelse):
                choice = ast.Name(f"choice {next(self._choices)}")
                self._statement(ast.If(test, [ast.Assign([choice], body)], [ast.Assign([choice], orelse)]))
                return self._value(choice, names)
        return super()._value(node, names)
