"""32-bit RISC-V with the extensions M, F and C."""

import re
from collections.abc import Iterator
from typing import Any

import capstone
import unicorn
from unicorn import riscv_const as riscv

from targets.emulator.abstract.effects import Meaning
from targets.emulator.isa import riscv_meaning
from targets.emulator.isa.base import Instruction, InstructionSet

_FLOAT_UNIT_ON = 1 << 13  # the field FS of mstatus

# Compressed instructions and aliases, by mnemonic and count of operands, as the instructions that they stand for.
_TWO_OPERANDS = ("add", "addi", "and", "andi", "or", "slli", "srai", "srli", "sub", "xor")
_SPELT_OUT = {
    **{(name, 2): f"{name} {{0}} {{0}} {{1}}" for name in _TWO_OPERANDS},
    **{(f"{name}sp", 3): f"{name} {{0}} {{1}} {{2}}" for name in ("lw", "sw", "flw", "fsw")},
    **{(f"b{test}z", 2): f"b{test} {{0}} zero {{1}}" for test in ("eq", "ne", "ge", "lt")},
    ("blez", 2): "bge zero {0} {1}",
    ("bgtz", 2): "blt zero {0} {1}",
    ("addi16sp", 2): "addi sp sp {1}",
    ("addi4spn", 3): "addi {0} sp {2}",
    ("li", 2): "addi {0} zero {1}",
    ("mv", 2): "addi {0} {1} 0",
    ("nop", 0): "addi zero zero 0",
    ("neg", 2): "sub {0} zero {1}",
    ("not", 2): "xori {0} {1} -1",
    ("seqz", 2): "sltiu {0} {1} 1",
    ("snez", 2): "sltu {0} zero {1}",
    ("sltz", 2): "slt {0} {1} zero",
    ("sgtz", 2): "slt {0} zero {1}",
    ("j", 1): "jal zero {0}",
    ("jal", 1): "jal ra {0}",
    ("jr", 1): "jalr zero {0} 0",
    ("jalr", 1): "jalr ra {0} 0",
    ("ret", 0): "jalr zero ra 0",
}
# The first match of the whole mnemonic counts. The rest is "alu".
_CLASSES = {
    "branch": "b(eq|ne|ltu?|geu?)|jalr?",
    "load": "l[bh]u?|f?lw",
    "store": "s[bhw]",
    "float_store": "fsw",
    "divide": "(div|rem)u?",
    "long_multiply": "mulh.*",
    "multiply": "mul",
    "float_divide": r"f(div|sqrt)\.s",
    "float_multiply_add": r"fn?m(add|sub)\.s",
    "float_move": r"f(mv|abs|neg|sgnj.?|eq|lt|le|min|max|class)\..*",
    "float": r"f(add|sub|mul|cvt)\..*",
}
_CLASS = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _CLASSES.items()))
_REGISTERS = (
    *("ra", "gp", "tp"),
    *(f"{bank}{k}" for bank, count in (("t", 7), ("s", 12), ("a", 8)) for k in range(count)),
    *(f"{bank}{k}" for bank, count in (("ft", 12), ("fs", 12), ("fa", 8)) for k in range(count)),
)
_NAMED = frozenset([*_REGISTERS, "sp"])


class RiscV(InstructionSet):
    code_mark, code_bit = "$x", 0
    program_counter, stack_pointer, link_register = riscv.UC_RISCV_REG_PC, riscv.UC_RISCV_REG_SP, riscv.UC_RISCV_REG_RA
    argument_registers = (riscv.UC_RISCV_REG_A0, riscv.UC_RISCV_REG_A1, riscv.UC_RISCV_REG_A2, riscv.UC_RISCV_REG_A3)
    registers, link, arguments = _REGISTERS, "ra", tuple(f"a{k}" for k in range(8))

    def new_core(self, cpu: str) -> Any:
        core = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        core.reg_write(riscv.UC_RISCV_REG_MSTATUS, _FLOAT_UNIT_ON)
        return core

    def decode(self, code: bytes, address: int) -> Iterator[Instruction]:
        disassembler = capstone.Cs(capstone.CS_ARCH_RISCV, capstone.CS_MODE_RISCV32 | capstone.CS_MODE_RISCVC)
        done = 0
        while done < len(code) - 1:
            rest, here = code[done:], address + done
            found = list(disassembler.disasm_lite(rest, here)) or [(here, 4 if rest[0] & 3 == 3 else 2, "unknown", "")]
            for start, size, mnemonic, operands in found:
                yield _instruction(start, size, mnemonic.removeprefix("c."), re.findall(r"[-\w]+", operands))
                done += size

    def meaning(self, instruction: Instruction) -> Meaning | None:
        return riscv_meaning.meaning(instruction)


def _instruction(address: int, size: int, name: str, operands: list[str]) -> Instruction:
    if template := _SPELT_OUT.get((name, len(operands))):
        name, *operands = template.format(*operands).split()
    match = _CLASS.fullmatch(name)
    kind = str(match.lastgroup) if match else "alu"
    jumps, links = kind == "branch", name in ("jal", "jalr")
    results = 0 if kind.endswith("store") or (jumps and not links) else 1
    writes = _NAMED.intersection(operands[:results])
    push: int | None = 0
    if "sp" in writes:
        push = -int(operands[2], 0) if name == "addi" and operands[1] == "sp" else None
    return Instruction(
        address,
        size,
        name,
        " ".join(operands),
        "call" if links and writes else kind,
        1,
        _NAMED.intersection(operands[results:]),
        writes,
        condition=name[1:] if jumps and not links else "",
        jumps=jumps,
        target=address + int(operands[-1], 0) if jumps and name != "jalr" else None,
        push=push,
    )
