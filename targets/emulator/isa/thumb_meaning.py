"""What each Thumb instruction does to words that are partly known."""

import re

from targets.emulator.abstract import arithmetic as words
from targets.emulator.abstract.comparison import Comparison
from targets.emulator.abstract.effects import PC, Condition, Effect, Meaning, compute, forget, load, move, store
from targets.emulator.abstract.state import Fork, Operand, State
from targets.emulator.abstract.values import MASK, SIGNED, Ranges, Value, between, limits
from targets.emulator.isa import thumb_flags as flags
from targets.emulator.isa.base import Instruction
from targets.emulator.isa.thumb_decode import words_of

_SCRATCH, _ADDRESS = "scratch", "address"  # registers of our own

_SHIFTS = {
    "lsl": words.shift_left,
    "lsr": words.shift_right,
    "asr": words.shift_right_signed,
    "ror": words.on_constants(lambda a, count: (a << 32 | a) >> count % 32),
}
_LOGIC = {
    "and": words.bit_and,
    "orr": words.bit_or,
    "eor": words.bit_xor,
    "bic": words.bit_clear,
    "orn": words.bit_or_not,
    "mov": words.add,  # to zero
    "mvn": words.bit_or_not,  # with zero
    "mul": words.multiply,
}
_FLAGS_ONLY = {"cmp": "subs", "cmn": "adds", "tst": "ands", "teq": "eors"}
_PLAIN = {"udiv": words.divide, "sdiv": words.divide_signed, "smmul": words.multiply_high_signed}
_DATA = re.compile(f"({'|'.join([*_SHIFTS, *_LOGIC])}|add|sub|rsb|adc|sbc|rrx)([sw]?)")
_TRANSFER = re.compile(r"(ldr|str)(s?)([bhd]?)|v(ldr|str)")
_MULTIPLE = re.compile(r"v?(push|pop|ldm|stm)(ia|db)?")
_NOTHING = re.compile(r"it[te]*|nop|[di]sb|dmb|pld|vcmpe?|vmsr")
# These write only the registers that they name, and leave N, Z, C and V.
_UNKNOWN_RESULT = re.compile(
    r"v(n?mul|add|sub|div|sqrt|abs|neg|n?ml[as]|fn?m[as]|cvt\w?|rint\w|sel\w\w|m(ax|in)nm)"
    r"|rev\w*|rbit|sel|pkh\w\w|[su]xta?[bh](16)?|umaal|[su]ml[as]\w+|smu\w+|smm\w+|(q|[su][qh]?)d?(add|sub)\d*"
)


def meaning(instruction: Instruction) -> Meaning | None:
    effects = _effects(instruction)
    if effects is None:
        return None
    if instruction.name in ("cbz", "cbnz"):
        return Meaning(effects, _is_zero(instruction.operands.partition(",")[0], instruction.name == "cbz"))
    return Meaning(effects, flags.condition(instruction.condition))


def _is_zero(register: str, wanted: bool) -> Condition:
    def split(state: State) -> Fork:
        yes, no = state.split(Comparison(state.read(register), 0))
        return (yes, no) if wanted else (no, yes)

    return split


def _effects(each: Instruction) -> list[Effect] | None:
    name, parts = each.name, each.operands.split(", ")
    if each.kind in ("branch", "call"):
        jump = move(PC, _operand(parts[0], each) if each.target is None else each.target)
        return [jump, move("lr", each.end | 1)] if name in ("bl", "blx") else [jump]
    if name in _FLAGS_ONLY:
        return _data(each, _FLAGS_ONLY[name], None, parts)
    if _DATA.fullmatch(name):
        unary = name.startswith(("mov", "mvn", "rrx"))
        return _data(each, name, parts[0], parts[1:] if unary or len(parts) > 2 else parts)
    if match := _TRANSFER.fullmatch(name):
        return _transfer(each, "ldr" in name, {"b": 1, "h": 2}.get(match[3], 4), bool(match[2]))
    if match := _MULTIPLE.fullmatch(name):
        return _multiple(each, match[1] in ("pop", "ldm"), match[1] == "push" or match[2] == "db")
    if name in ("tbb", "tbh"):
        effects, base, offset, _ = _address(each, each.address + 4)
        entry = load(_SCRATCH, base, offset, 1 if name == "tbb" else 2)
        return [*effects, entry, _shifted(_SCRATCH, "lsl", 1), compute(PC, words.add, _SCRATCH, each.address + 4)]
    if name == "vmov":
        return _float_move(each, parts)
    if name == "vmrs" or (name in ("mrs", "msr") and "apsr" in each.operands):
        return [State.forget_flags, forget(each.writes)]
    if _NOTHING.fullmatch(name):
        return []
    return _other(each, parts) or ([forget(each.writes)] if _UNKNOWN_RESULT.fullmatch(name) else None)


def _operand(text: str, each: Instruction) -> Operand:
    if text.startswith("#"):
        return int(text[1:], 0) & MASK
    return each.address + 4 if text == PC else text


def _shifted(register: Operand, shift: str, count: Operand) -> Effect:
    return compute(_SCRATCH, _SHIFTS[shift], register, count)


def _shift_carry(register: Operand, shift: str, count: Operand) -> flags.Carry:
    if isinstance(count, str):
        return flags.UNKNOWN
    return (register, 32 - count if shift == "lsl" else count - 1) if count else flags.KEPT


def _rotated_through_carry(register: Operand) -> Effect:
    def effect(state: State) -> None:
        top = words.shift_left(flags.carry(state), 31, state.ranges)
        state.places[_SCRATCH] = words.add(top, words.shift_right(state.read(register), 1, state.ranges), state.ranges)

    return effect


def _data(each: Instruction, name: str, target: str | None, sources: list[str]) -> list[Effect]:
    """`sources` are one or two operands, and then any shift of the last."""
    base, sets_flags = name[:3], name[3:] == "s"
    if base in _SHIFTS:
        base, sources = "mov", [sources[0], f"{base} {sources[1]}"]
    elif base == "rrx":
        base, sources = "mov", [*sources, "rrx"]
    shift, _, amount = sources[-1].partition(" ")
    is_shifted = shift in (*_SHIFTS, "rrx")
    operands = [_operand(text, each) for text in (sources[:-1] if is_shifted else sources)]
    if base in ("mov", "mvn"):
        operands = [0, *operands]
    elif len(operands) == 1:
        operands = [str(target), *operands]
    a, b = operands
    if sources[0] == PC and sources[-1].startswith("#"):
        a = each.address + 4 & ~3

    effects: list[Effect] = []
    carry: flags.Carry = flags.UNKNOWN if isinstance(b, int) and b > 255 else flags.KEPT
    if shift == "rrx":
        effects, carry, b = [_rotated_through_carry(b)], (b, 0), _SCRATCH
    elif is_shifted:
        count = _operand(amount, each)
        carry = _shift_carry(b, shift, count)
        if isinstance(count, str):
            effects, count = [compute(_SCRATCH, words.bit_and, count, 255)], _SCRATCH
        effects, b = [*effects, _shifted(b, shift, count)], _SCRATCH

    if base == "rsb":
        base, a, b = "sub", b, a
    if base in _LOGIC and sets_flags:
        return [*effects, flags.logic(target, _LOGIC[base], a, b, carry)]
    if sets_flags or base in ("adc", "sbc"):
        return [*effects, flags.arithmetic(target, a, b, base in ("sub", "sbc"), base in ("adc", "sbc"), sets_flags)]
    return [*effects, compute(str(target), (_LOGIC | {"add": words.add, "sub": words.subtract})[base], a, b)]


def _address(each: Instruction, pc: int) -> tuple[list[Effect], Operand, int, list[Effect]]:
    """What must come first; a base and an offset; and what moves the base register afterwards."""
    inside, _, after = each.operands.partition("[")[2].partition("]")
    register, *index = inside.split(", ")
    base = pc if register == PC else register
    if after.startswith(","):
        return [], base, 0, [compute(register, words.add, register, _operand(after[2:], each))]
    if not index or index[0].startswith("#"):
        offset = int(index[0][1:], 0) if index else 0
        return [], base, offset, [compute(register, words.add, register, offset & MASK)] if after == "!" else []
    scaled = _shifted(index[0], "lsl", int(index[1].partition("#")[2]) if index[1:] else 0)
    return [scaled, compute(_ADDRESS, words.add, base, _SCRATCH)], _ADDRESS, 0, []


def _transfer(each: Instruction, loads: bool, size: int, signed: bool) -> list[Effect]:
    before, base, offset, after = _address(each, each.address + 4 & ~3)
    registers = words_of(each.operands.partition("[")[0])
    if base in registers[:-1]:
        before, base = [*before, move(_ADDRESS, base)], _ADDRESS
    moves = [
        load(register, base, offset + 4 * k, size, signed) if loads else store(register, base, offset + 4 * k, size)
        for k, register in enumerate(registers)
    ]
    return [*before, *moves, *after]


def _multiple(each: Instruction, loads: bool, descends: bool) -> list[Effect]:
    first, _, listed = each.operands.partition("{")
    base, registers = first.rstrip("!, ") or "sp", words_of(listed)
    size = 4 * len(registers)
    offsets = range(-size, 0, 4) if descends else range(0, size, 4)
    transfer = load if loads else store
    effects = [
        move(_ADDRESS, base),
        *(transfer(name, _ADDRESS, at) for name, at in zip(registers, offsets, strict=True)),
    ]
    if not first or "!" in first:
        effects.append(compute(base, words.subtract if descends else words.add, _ADDRESS, size))
    return effects


def _float_move(each: Instruction, parts: list[str]) -> list[Effect]:
    """Compilers keep integers in float registers too, when they run short."""
    registers = words_of(each.operands)
    if parts[-1].startswith("#"):
        return [forget(registers)]
    half = len(registers) // 2
    return [move(target, source) for target, source in zip(registers[:half], registers[half:], strict=True)]


def _other(each: Instruction, parts: list[str]) -> list[Effect] | None:
    name, target = each.name, parts[0]
    if any(" " in part for part in parts) and name not in ("usat", "ssat"):
        return None  # a rotated operand
    match name, [_operand(part, each) for part in parts[1:]]:
        case "adr", [int(offset)]:
            return [move(target, (each.address + 4 & ~3) + offset & MASK)]
        case "movt", [int(top)]:
            return [compute(target, words.bit_and, target, 0xFFFF), compute(target, words.add, target, top << 16)]
        case "udiv" | "sdiv" | "smmul", [a, b]:
            return [compute(target, _PLAIN[name], a, b)]
        case "mla" | "mls", [a, b, total]:
            accumulate = words.add if name == "mla" else words.subtract
            return [compute(_SCRATCH, words.multiply, a, b), compute(target, accumulate, total, _SCRATCH)]
        case "umull" | "smull", [str(high), a, b]:
            upper = words.multiply_high if name == "umull" else words.multiply_high_signed
            return [compute(_SCRATCH, upper, a, b), compute(target, words.multiply, a, b), move(high, _SCRATCH)]
        case "clz", [source]:
            return [compute(target, _leading_zeros, source, 0)]
        case "uxtb" | "uxth" | "sxtb" | "sxth", [source]:
            return _field(target, source, 0, 8 if name[3] == "b" else 16, name[0] == "s")
        case "ubfx" | "sbfx", [source, int(lowest), int(width)]:
            return _field(target, source, lowest, width, name[0] == "s")
        case "bfc", [int(lowest), int(width)]:
            return [compute(target, words.bit_clear, target, (1 << width) - 1 << lowest)]
        case "bfi", [source, int(lowest), int(width)]:
            cleared = compute(target, words.bit_clear, target, (1 << width) - 1 << lowest)
            placed = [*_field(_SCRATCH, source, 0, width, False), _shifted(_SCRATCH, "lsl", lowest)]
            return [*placed, cleared, compute(target, words.bit_or, target, _SCRATCH)]
        case "usat" | "ssat", [int(width), source, *shift]:
            least, most = (0, 2**width - 1) if name == "usat" else (-(2 ** (width - 1)), 2 ** (width - 1) - 1)
            return [_saturated(target, None if shift else source, least, most)]
    return None


def _field(target: str, source: Operand, lowest: int, width: int, signed: bool) -> list[Effect]:
    if signed:
        top = compute(target, words.shift_left, source, 32 - lowest - width)
        return [top, compute(target, words.shift_right_signed, target, 32 - width)]
    return [compute(target, words.shift_right, source, lowest), compute(target, words.bit_and, target, 2**width - 1)]


def _leading_zeros(value: Value, _: Value, ranges: Ranges) -> Value:
    low, high = limits(value, ranges)
    return between(32 - high.bit_length(), 32 - low.bit_length())


def _saturated(target: str, source: Operand | None, least: int, most: int) -> Effect:
    def effect(state: State) -> None:
        ends = (least, most) if source is None else limits(state.read(source), state.ranges, SIGNED)
        low, high = (min(max(end, least), most) for end in ends)
        state.places[target] = between(low, high)

    return effect
