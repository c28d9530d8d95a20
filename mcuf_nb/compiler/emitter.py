"""A traced function as one Numba intrinsic, whose LLVM code is emitted directly.

Numba's front end takes milliseconds for each operation, and a model may have thousands. These functions need none of
it: they are assignments, calls and counted loops, as the printer leaves them.
"""

import ast
import functools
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


def emitted(module: dict[str, Any], text: str) -> Any:
    """The function in `text`, with the globals of `module`. Its arguments are one tuple, and it returns nothing."""

    def definition(typing: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            function = parse_function(text.strip())
            codes = cgutils.unpack_tuple(builder, values[0], len(arguments))
            given = zip(function.args.args, arguments, codes, strict=True)
            names = {name.arg: _Value(kind, code) for name, kind, code in given}
            calls = sum(isinstance(module.get(name), Dispatcher) for name, _ in calls_in(function))
            _Emitter(module, context, builder, calls <= MOST_INLINED).block(function.body, names)

        return types.none(arguments), emit

    return numba.extending.intrinsic(definition)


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
        assert isinstance(loop.iter, ast.Call)
        builder, whole = self._builder, cgutils.intp_t
        bounds = [self._value(bound, names).code for bound in loop.iter.args]
        start, stop, step = {1: (whole(0), *bounds, whole(1)), 2: (*bounds, whole(1)), 3: bounds}[len(bounds)]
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
            case ast.Constant(int(number)):
                return _Value(types.literal(number), cgutils.intp_t(number))
            case ast.Name(name) if name in names:
                return names[name]
            case ast.Name(name):
                kind = numba.typeof(self._module[name])
                return _Value(kind, self._context.get_constant(kind, self._module[name]))
        assert isinstance(node, ast.Call), ast.unparse(node)
        assert isinstance(node.func, ast.Name)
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
