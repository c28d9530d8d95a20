"""A traced function as one Numba intrinsic, whose LLVM code is emitted directly.

Numba's front end takes milliseconds for each operation, and a model may have thousands. These functions need none of
it: they are assignments, calls and counted loops, as the printer leaves them.
"""

import ast
import functools
from typing import Any, NamedTuple

import numba
from numba import types
from numba.core import cgutils

from mcuf_nb.compiler.intrinsics import DEFINITIONS
from mcuf_nb.compiler.source import names_in, parse_function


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
            _Emitter(module, context, builder).block(function.body, names)

        return types.none(arguments), emit

    return numba.extending.intrinsic(definition)


class _Emitter:
    def __init__(self, module: dict[str, Any], context: Any, builder: Any) -> None:
        self._module, self._context, self._builder = module, context, builder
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
        if callee in DEFINITIONS:
            signature, emit = DEFINITIONS[callee](None, *kinds)
            return signature.return_type, lambda builder, codes: emit(context, builder, signature, codes)
        kernel = numba.typeof(callee)
        signature = context.typing_context.resolve_function_type(kernel, kinds, {})
        return signature.return_type, context.get_function(kernel, signature)
