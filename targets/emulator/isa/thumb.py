"""Arm's Thumb, as on every Cortex-M."""

from collections.abc import Iterator
from typing import Any

import unicorn
from unicorn import arm_const as arm

from targets.emulator.abstract.effects import Meaning
from targets.emulator.isa import thumb_decode, thumb_meaning
from targets.emulator.isa.base import Instruction, InstructionSet

_MODELS = {
    "cortex-m0": arm.UC_CPU_ARM_CORTEX_M0,
    "cortex-m0plus": arm.UC_CPU_ARM_CORTEX_M0,
    "cortex-m3": arm.UC_CPU_ARM_CORTEX_M3,
    "cortex-m4": arm.UC_CPU_ARM_CORTEX_M4,
    "cortex-m33": arm.UC_CPU_ARM_CORTEX_M33,
    "cortex-m7": arm.UC_CPU_ARM_CORTEX_M7,
}


class Thumb(InstructionSet):
    code_mark, code_bit = "$t", 1
    program_counter, stack_pointer, link_register = arm.UC_ARM_REG_PC, arm.UC_ARM_REG_SP, arm.UC_ARM_REG_LR
    argument_registers = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
    registers = (*(f"r{k}" for k in range(9)), "sb", "sl", "fp", "ip", "lr", *(f"s{k}" for k in range(32)))
    link, arguments = "lr", ("r0", "r1", "r2", "r3")

    def new_core(self, cpu: str) -> Any:
        # The flag for M-profile would force a Cortex-M33, and the model implies it anyway.
        core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        core.ctl_set_cpu_model(_MODELS[cpu])
        return core

    def decode(self, code: bytes, address: int) -> Iterator[Instruction]:
        return thumb_decode.decode(code, address)

    def meaning(self, instruction: Instruction) -> Meaning | None:
        return thumb_meaning.meaning(instruction)
