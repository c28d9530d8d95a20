"""What each RISC-V instruction does to words that are partly known."""

from targets.emulator.abstract import arithmetic as words
from targets.emulator.abstract.comparison import Comparison, decide
from targets.emulator.abstract.effects import PC, Condition, Effect, Meaning, compute, forget, load, move, store
from targets.emulator.abstract.state import Fork, Operand, State
from targets.emulator.abstract.values import MASK, SIGNED, UNSIGNED, Ranges, Value, between, signed
from targets.emulator.isa.base import Instruction

_DISCARDED = "discarded"  # takes what is written to the register zero
_READINGS = {"eq": None, "ne": None, "lt": SIGNED, "ge": SIGNED, "ltu": UNSIGNED, "geu": UNSIGNED}
_SIZES = {"b": 1, "h": 2, "w": 4}


def _is_less(reading: int) -> words.Operation:
    def operation(a: Value, b: Value, ranges: Ranges) -> Value:
        outcome = decide(Comparison(a, b, reading), ranges)
        return between(0, 1) if outcome is None else int(outcome)

    return operation


def _by_five_bits(shift: words.Operation) -> words.Operation:
    return lambda a, count, ranges: shift(a, words.bit_and(count, 31, ranges), ranges)


_WITH_IMMEDIATE = {
    "add": words.add,
    "and": words.bit_and,
    "or": words.bit_or,
    "xor": words.bit_xor,
    "sll": _by_five_bits(words.shift_left),
    "srl": _by_five_bits(words.shift_right),
    "sra": _by_five_bits(words.shift_right_signed),
    "slt": _is_less(SIGNED),
}
_OPERATIONS = {
    **_WITH_IMMEDIATE,
    **{f"{name}i": operation for name, operation in _WITH_IMMEDIATE.items()},
    "sltu": _is_less(UNSIGNED),
    "sltiu": _is_less(UNSIGNED),
    "sub": words.subtract,
    "mul": words.multiply,
    "mulh": words.multiply_high_signed,
    "mulhu": words.multiply_high,
    "mulhsu": words.on_constants(lambda a, b: signed(a) * b >> 32),
    "div": words.divide_signed,
    "divu": words.divide,
    "rem": words.remainder_signed,
    "remu": words.remainder,
}


def meaning(each: Instruction) -> Meaning | None:
    operands = [_operand(text) for text in each.operands.split()]
    if each.condition and each.target is not None:
        return Meaning([move(PC, each.target)], _branch(each.condition, operands[0], operands[1]))
    effects = _effects(each, next(iter(each.writes), _DISCARDED), operands)
    return None if effects is None else Meaning(effects)


def _operand(text: str) -> Operand:
    if text == "zero":
        return 0
    return text if text[0].isalpha() else int(text, 0) & MASK


def _branch(test: str, a: Operand, b: Operand) -> Condition:
    reading, is_opposite = _READINGS[test], test in ("ne", "ge", "geu")

    def split(state: State) -> Fork:
        yes, no = state.split(Comparison(state.read(a), state.read(b), reading))
        return (no, yes) if is_opposite else (yes, no)

    return split


def _effects(each: Instruction, target: str, operands: list[Operand]) -> list[Effect] | None:
    name = each.name
    match each.kind, operands:
        case _, [_, source, 0] if name == "addi":
            return [move(target, source)]
        case _, [_, a, b] if name in _OPERATIONS:
            return [compute(target, _OPERATIONS[name], a, b)]
        case "load", [_, int(offset), base]:
            return [load(target, base, offset, _SIZES[name.rstrip("u")[-1]], not name.endswith("u"))]
        case "store" | "float_store", [source, int(offset), base]:
            return [store(source, base, offset, _SIZES[name[-1]])]
        case "branch" | "call", [_, base, offset]:
            return [compute(PC, words.add, base, offset), move(target, each.end)]
        case "branch" | "call", _ if each.target is not None:
            return [move(PC, each.target), move(target, each.end)]
        case "alu", [_, int(upper)] if name in ("lui", "auipc"):
            return [move(target, (upper << 12) + (each.address if name == "auipc" else 0) & MASK)]
        case "float_move", [_, source] if name.startswith("fmv"):
            return [move(target, source)]
    return [forget(each.writes)] if each.kind.startswith("float") else None
