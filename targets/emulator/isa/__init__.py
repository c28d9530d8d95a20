"""Instruction sets. All that the emulator and the proof know of one is in its `InstructionSet`."""

from targets.emulator.isa.base import Instruction, InstructionSet
from targets.emulator.isa.riscv import RiscV
from targets.emulator.isa.thumb import Thumb
from targets.profile import PROCESSORS

__all__ = ["Instruction", "InstructionSet", "instruction_set"]

_BY_NAME: dict[str, InstructionSet] = {"thumb": Thumb(), "riscv": RiscV()}


def instruction_set(cpu: str) -> InstructionSet:
    return _BY_NAME[PROCESSORS[cpu].instruction_set]
