"""Thumb instructions, sorted into the classes of a profile's cycle table."""

import re
from collections.abc import Iterator

import capstone

from targets.emulator.isa.base import Instruction

_PAIRS = (("eq", "ne"), ("hs", "lo"), ("mi", "pl"), ("vs", "vc"), ("hi", "ls"), ("ge", "lt"), ("gt", "le"))
_OPPOSITE = dict(_PAIRS) | {second: first for first, second in _PAIRS}
_REGISTER = re.compile(r"\b(?:[rsd]\d+|sb|sl|fp|ip|sp|lr|pc)\b")
_HALF = re.compile(r"\bd(\d+)\[([01])\]")  # of a double register
_NUMBER = re.compile(r"#(-?(?:0x[0-9a-f]+|\d+))")

# The first match of the whole mnemonic counts. The rest is "alu".
_CLASSES = {
    "call": "bl",
    "branch": "b|bx|blx|cbn?z",
    "multiple": "v?(push|pop|ldm|stm).*|ldrd|strd",
    "load": "ldr.*|lda.*|vldr|tb[bh]",
    "store": "str.*|stl.*",
    "float_store": "vstr",
    "divide": "[su]div",
    "long_multiply": "[su]mull|[su]mlal.*|smlsld.*|umaal",
    "multiply_add": "ml[as]|smm?l[as].*",
    "multiply": "muls?|smm?u.*",
    "float_divide": "vdiv|vsqrt",
    "float_multiply_add": "vn?ml[as]|vfn?m[as]",
    "float_move": "vmov|vabs|vneg|vcmpe?|vmrs|vmsr|vsel.*",
    "float": "v.*",
}
_CLASS = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _CLASSES.items()))
_ON_DOUBLES = {"float": "double", "float_divide": "double_divide", "float_multiply_add": "double_multiply_add"}
_WRITES_NOTHING = re.compile(r"cmp|cmn|tst|teq|vcmpe?|tb[bh]|v?(push|stm|str).*")
_READS_ITS_RESULT = re.compile(r"vn?ml[as]|vfn?m[as]|[su]mlal.*|umaal|movt|bf[ic]")
_TWO_OPERAND_FORM = re.compile(r"(add|sub|adc|sbc|and|orr|eor|bic|lsl|lsr|asr|ror|mul)s?")


def decode(code: bytes, address: int) -> Iterator[Instruction]:
    disassembler = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
    newer = capstone.Cs(capstone.CS_ARCH_ARM, disassembler.mode | capstone.CS_MODE_V8)  # for VSEL and its kin
    done, conditions = 0, list[str]()  # of the rest of an IT block
    while done < len(code) - 1:
        rest, here = code[done:], address + done
        found = list(disassembler.disasm_lite(rest, here)) or list(newer.disasm_lite(rest, here, 1))
        for start, size, mnemonic, operands in found or [(here, 4 if rest[1] >= 0xE8 else 2, "unknown", "")]:
            name = mnemonic.partition(".")[0]
            condition = conditions.pop(0) if conditions else ""
            if condition:
                name = name.removesuffix(condition)
            elif name[0] == "b" and name[1:] in _OPPOSITE:
                name, condition = "b", name[1:]
            elif name in ("cbz", "cbnz"):
                condition = name[2:]
            elif re.fullmatch("it[te]*", name):
                conditions = [operands if each == "t" else _OPPOSITE.get(operands, "") for each in name[1:]]
            yield _instruction(start, size, name, ".f64" in mnemonic, operands, condition)
            done += size


def words_of(text: str) -> list[str]:
    """The 32-bit registers that `text` names, in order. A double register is two."""
    words = []
    for name in _REGISTER.findall(text):
        words += [f"s{2 * int(name[1:]) + half}" for half in (0, 1)] if name[0] == "d" else [name]
    return words


def _instruction(address: int, size: int, name: str, double: bool, operands: str, condition: str) -> Instruction:
    operands = _HALF.sub(lambda half: f"s{2 * int(half[1]) + int(half[2])}", operands)
    match = _CLASS.fullmatch(name)
    kind = str(match.lastgroup) if match else "alu"
    first, _, others = operands.partition(",")
    if "{" in operands:
        others, _, first = operands.partition("{")
    elif "[" in operands:
        first, _, others = operands.partition("[")
    elif kind == "long_multiply" or (name == "vmov" and operands.count(",") == 2 and first[0] != "d"):
        low, high, others = operands.split(",", 2)
        first = f"{low},{high}"
    writes, reads = words_of(first), words_of(others)
    words = len(writes)
    if kind in ("branch", "call") or _WRITES_NOTHING.fullmatch(name):
        writes, reads = [], writes + reads
    elif _READS_ITS_RESULT.fullmatch(name) or (_TWO_OPERAND_FORM.fullmatch(name) and operands.count(",") == 1):
        reads += writes
    if name in ("vldr", "vstr") and words == 2:
        kind = "multiple"
    elif double:
        kind = "double_multiply" if name in ("vmul", "vnmul") else _ON_DOUBLES.get(kind, kind)

    numbers = [int(each, 0) for each in _NUMBER.findall(operands)]
    is_branch = kind in ("branch", "call")
    return Instruction(
        address,
        size,
        name,
        operands,
        kind,
        words if kind == "multiple" or (name == "vmov" and not double) else 1,
        frozenset(reads),
        frozenset(writes),
        condition,
        jumps=is_branch or "pc" in writes or name in ("tbb", "tbh"),
        target=numbers[0] if is_branch and numbers else None,
        push=_push(name, operands, words, numbers, "sp" in writes),
    )


def _push(name: str, operands: str, words: int, numbers: list[int], writes_sp: bool) -> int | None:
    if name in ("push", "vpush", "pop", "vpop") or operands.startswith("sp!"):
        return 4 * words if name.endswith(("push", "db")) else -4 * words
    if re.search(r"\[sp, #\S+\]!|\[sp\], #", operands):
        return -numbers[0]
    if not writes_sp:
        return 0
    if name[:3] in ("add", "sub") and re.fullmatch(r"sp, (sp, )?#\S+", operands):
        return numbers[0] if name[:3] == "sub" else -numbers[0]
    return None
