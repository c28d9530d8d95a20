"""The interface of an instruction set."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from targets.emulator.abstract.effects import Meaning


@dataclass(frozen=True)
class Instruction:
    address: int
    size: int
    name: str  # the mnemonic, without a condition or a width
    operands: str
    kind: str  # a key of the cycle table
    words: int  # moved by a "multiple" or a VMOV
    reads: frozenset[str]
    writes: frozenset[str]
    condition: str  # empty if it always takes effect
    jumps: bool
    target: int | None  # of a direct branch
    push: int | None  # bytes by which the stack grows; None if it takes a register to tell

    @property
    def end(self) -> int:
        return self.address + self.size


class InstructionSet(ABC):
    code_mark: str  # how the symbols begin that mark code in an ELF file
    code_bit: int  # set in the address of code that is jumped to through a register

    # Unicorn's numbers of registers
    program_counter: int
    stack_pointer: int
    link_register: int
    argument_registers: Sequence[int]

    # Names of registers in a `Meaning`. The stack pointer is "sp".
    registers: Sequence[str]
    link: str
    arguments: Sequence[str]  # the first also takes the result

    @abstractmethod
    def new_core(self, cpu: str) -> Any:
        """A Unicorn engine with no memory, ready to run."""

    @abstractmethod
    def decode(self, code: bytes, address: int) -> Iterator[Instruction]:
        """Every instruction, in order. One that is not known is left to the core, which runs it or faults."""

    @abstractmethod
    def meaning(self, instruction: Instruction) -> Meaning | None:
        """None if it is not known."""
