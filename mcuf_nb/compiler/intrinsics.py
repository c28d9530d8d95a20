"""The primitives of `kernels/provided.pyi` for Numba, on scalars and vectors alike, and access to raw memory."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function, raw_memmove
from numba.core.typing.templates import AbstractTemplate, infer_global

from mcuf_nb.compiler.vector import Vector, broadcast, widest

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)

# Python's own performance counter, which exists on every system. It took an argument when it became public.
_CLOCK_WRITES = sys.version_info >= (3, 13)
_CLOCK = getattr(ctypes.pythonapi, "PyTime_PerfCounterRaw" if _CLOCK_WRITES else "_PyTime_GetPerfCounter")
llvmlite.binding.add_symbol("mcuf_clock", ctypes.cast(_CLOCK, ctypes.c_void_p).value)


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Make a function callable from kernels. From Python, it takes the types of a call, and gives a signature and code.

    Numba's decorator of this name does the same, but scans all its registries at each use.
    """

    def generic(template: Any, kinds: Any, keywords: Any) -> Any:
        return (definition(*kinds) or [None])[0]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = definition(*signature.args)[1](builder, *values)
        return context.get_dummy_value() if signature.return_type == types.none else result

    template = type(definition.__name__, (AbstractTemplate,), {"key": definition, "generic": generic})
    infer_global(definition, types.Function(template))
    numba.extending.lower_builtin(definition, types.VarArg(types.Any))(lower)
    return definition


def _item(kind: Any) -> Any:
    return kind.item if isinstance(kind, Vector) else kind


def _llvm(name: str, kind: Any) -> tuple[Any, Any]:
    suffix = f"{f'v{kind.width}' if isinstance(kind, Vector) else ''}f{_item(kind).bitwidth}"

    def emit(builder: Any, x: Any) -> Any:
        function = get_or_insert_function(builder.module, ir.FunctionType(x.type, [x.type]), f"llvm.{name}.{suffix}")
        return builder.call(function, [x])

    return kind(kind), emit


def _on_bits(kind: Any, change: Callable[..., Any]) -> tuple[Any, Any]:
    """`change` gets the builder, the bits, a maker of constants, and the widths of the fraction and the exponent."""
    size = _item(kind).bitwidth
    word = ir.IntType(size)

    def emit(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, ir.VectorType(word, kind.width) if isinstance(kind, Vector) else word)
        widths = (23, 8) if size == 32 else (52, 11)
        changed = change(builder, bits, lambda value: broadcast(builder, word(value), kind), *widths)
        return builder.bitcast(changed, x.type)

    return kind(kind), emit


def _operator(on_reals: str, on_ints: str, *sign: str) -> Any:
    """An operator, by the names of its LLVM instructions."""

    def operator(a: Any, b: Any) -> Any:
        if isinstance(a, types.Integer) and isinstance(b, types.Integer):
            a = b = types.int64
        elif _item(a) != _item(b):
            return None  # so nothing is ever widened by accident
        kind = result = widest(a, b)
        if sign:
            result = Vector(types.boolean, kind.width) if isinstance(kind, Vector) else types.boolean

        def emit(builder: Any, *sides: Any) -> Any:
            instruction = getattr(builder, on_ints if kind == types.int64 else on_reals)
            return instruction(*sign, *(broadcast(builder, side, kind) for side in sides))

        return result(a, b), emit

    return intrinsic(operator)


# Named as in the module `ast`.
Add, Sub, Mult, Div = map(_operator, ("fadd", "fsub", "fmul", "fdiv"), ("add", "sub", "mul", "sdiv"))
Lt, LtE, Gt, GtE, Eq = (_operator("fcmp_ordered", "icmp_signed", sign) for sign in ("<", "<=", ">", ">=", "=="))
NotEq = _operator("fcmp_unordered", "icmp_signed", "!=")
BitAnd, BitOr, LShift, RShift = (_operator("", name) for name in ("and_", "or_", "shl", "ashr"))


@intrinsic
def USub(x: Any) -> Any:
    kind = types.unliteral(x)
    return kind(kind), ir.IRBuilder.neg if kind == types.int64 else ir.IRBuilder.fneg


@intrinsic
def Invert(x: Any) -> Any:
    return types.unliteral(x)(types.unliteral(x)), ir.IRBuilder.not_


Not = Invert


@intrinsic
def plain(x: Any) -> Any:
    """A literal as any other value of its type."""
    return types.unliteral(x)(types.unliteral(x)), lambda builder, value: value


@intrinsic
def truncate(x: Any) -> Any:
    return types.int64(x), lambda builder, value: builder.fptosi(value, _INT64)


@intrinsic
def to_real(count: Any, like: Any) -> Any:
    return like(types.int64, like), lambda builder, value, x: builder.sitofp(value, x.type)


@intrinsic
def sqrt(x: Any) -> Any:
    return _llvm("sqrt", x)


@intrinsic
def rint(x: Any) -> Any:
    return _llvm("rint", x)


@intrinsic
def magnitude(x: Any) -> Any:
    return _llvm("fabs", x)


@intrinsic
def low_bits_as_exponent(x: Any) -> Any:
    return _on_bits(x, lambda builder, bits, constant, fraction, _: builder.shl(bits, constant(fraction)))


@intrinsic
def significand(x: Any) -> Any:
    def change(builder: Any, bits: Any, constant: Any, fraction: int, exponent: int) -> Any:
        one = (2 ** (exponent - 1) - 1) << fraction
        return builder.or_(builder.and_(bits, constant(2**fraction - 1)), constant(one))

    return _on_bits(x, change)


@intrinsic
def exponent_over_whole(x: Any) -> Any:
    def change(builder: Any, bits: Any, constant: Any, fraction: int, exponent: int) -> Any:
        whole = (2 ** (exponent - 1) - 1 + fraction) << fraction
        return builder.or_(builder.lshr(bits, constant(fraction)), constant(whole))

    return _on_bits(x, change)


@intrinsic
def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if_true, if_false = types.unliteral(if_true), types.unliteral(if_false)
    result = widest(if_true, if_false)
    if isinstance(condition, Vector):
        result = Vector(_item(result), condition.width)

    def emit(builder: Any, test: Any, *arms: Any) -> Any:
        return builder.select(test, *(broadcast(builder, arm, result) for arm in arms))

    return result(condition, if_true, if_false), emit


@intrinsic
def every_lane(value: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    vector = Vector(_item(value), width.literal_value)
    return vector(value, width), lambda builder, x, _: broadcast(builder, x, vector)


@intrinsic
def load_lanes(base: Any, index: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None

    def emit(builder: Any, start: Any, offset: Any, _: Any) -> Any:
        vector = ir.VectorType(start.type.pointee, width.literal_value)
        return builder.load(builder.bitcast(builder.gep(start, [offset]), vector.as_pointer()), align=4)

    return Vector(base.dtype, width.literal_value)(base, types.int64, width), emit


@intrinsic
def store_lanes(base: Any, index: Any, value: Any, width: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None

    def emit(builder: Any, start: Any, offset: Any, x: Any, _: Any) -> None:
        lanes = broadcast(builder, x, Vector(base.dtype, width.literal_value))
        builder.store(lanes, builder.bitcast(builder.gep(start, [offset]), lanes.type.as_pointer()), align=4)

    return types.none(base, types.int64, value, width), emit


@intrinsic
def stride(start: Any, index: Any, size: Any) -> Any:
    return types.int64(*[types.int64] * 3), lambda b, first, i, step: b.add(first, b.mul(i, step))


@intrinsic
def copy_bytes(source: Any, target: Any, size: Any) -> Any:
    def emit(builder: Any, start: Any, destination: Any, count: Any) -> None:
        raw_memmove(builder, destination, start, count, 1)

    return types.none(source, target, types.int64), emit


@intrinsic
def round_down(index: Any, width: Any) -> Any:
    return types.int64(types.int64, types.int64), lambda b, i, w: b.sub(i, b.urem(i, w))


def _int_at(builder: Any, start: Any, offset: Any) -> Any:
    return builder.gep(builder.bitcast(start, _INT32.as_pointer()), [offset])


@intrinsic
def load(base: Any, index: Any) -> Any:
    return base.dtype(base, types.int64), lambda b, start, offset: b.load(b.gep(start, [offset]))


@intrinsic
def store(base: Any, index: Any, value: Any) -> Any:
    def emit(builder: Any, start: Any, offset: Any, x: Any) -> None:
        builder.store(x, builder.gep(start, [offset]))

    return (types.none(base, types.int64, value), emit) if value == base.dtype else None


@intrinsic
def load_int(base: Any, index: Any) -> Any:
    return types.int64(base, types.int64), lambda b, *place: b.sext(b.load(_int_at(b, *place)), _INT64)


@intrinsic
def store_int(base: Any, index: Any, value: Any) -> Any:
    def emit(builder: Any, start: Any, offset: Any, x: Any) -> None:
        builder.store(builder.trunc(x, _INT32), _int_at(builder, start, offset))

    return types.none(base, types.int64, types.int64), emit


@intrinsic
def at(base: Any, index: Any) -> Any:
    return base(base, types.int64), lambda builder, start, offset: builder.gep(start, [offset])


@intrinsic
def pointer(address: Any, like: Any) -> Any:
    """The memory at an address, as numbers of the same type as `like`."""
    return types.CPointer(like)(types.int64, like), lambda b, a, x: b.inttoptr(a, x.type.as_pointer())


@intrinsic
def clock() -> Any:
    def emit(builder: Any) -> Any:
        slot = numba.core.cgutils.alloca_once(builder, _INT64)
        result, args = (_INT32, [slot]) if _CLOCK_WRITES else (_INT64, [])
        kind = ir.FunctionType(result, [arg.type for arg in args])
        returned = builder.call(get_or_insert_function(builder.module, kind, "mcuf_clock"), args)
        return builder.load(slot) if _CLOCK_WRITES else returned

    return types.int64(), emit
