"""One emulated core with an image in its memory."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import unicorn

from mcuf_nb.internal import Array
from targets.emulator import hook
from targets.emulator.addresses import BUFFER_SIZE, FLASH, INPUT, OUTPUT, RAM, STACK, STACK_SIZE, slot
from targets.emulator.cycles import cost_table
from targets.emulator.image import Image
from targets.profile import Profile

PAGE = 4096
SLICE = 10_000_000  # instructions between two chances for Python to see Ctrl-C
GLUE_ALLOWANCE = 1000  # instructions, to return after the last step

_ACCESSES = {
    unicorn.UC_MEM_READ_UNMAPPED: "a read of {:#010x}, where there is no memory",
    unicorn.UC_MEM_WRITE_UNMAPPED: "a write to {:#010x}, where there is no memory",
    unicorn.UC_MEM_WRITE_PROT: "a write to {:#010x}, which is read-only",
}
_NO_CODE = "a jump to {:#010x}, where there is no code"


@dataclass(frozen=True)
class Outcome:
    """The steps that a call finished, and why it finished no more."""

    instructions: Array
    cycles: Array
    snapshots: Array  # the RAM before the first step and after each
    failure: str | None


def _pages(size: int) -> int:
    return (size // PAGE + 1) * PAGE


class Machine:
    def __init__(self, image: Image, profile: Profile) -> None:
        self.image, self._isa = image, image.isa
        self.core = image.isa.new_core(profile.cpu)
        read, write = unicorn.UC_PROT_READ, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        self._regions: list[Array] = []
        flash = self._map(FLASH, _pages(len(image.code) + 8), read | unicorn.UC_PROT_EXEC)
        flash[: len(image.code)] = np.frombuffer(image.code, np.uint8)
        self._exit = FLASH + len(flash) - 4
        self.ram = self._map(RAM, _pages(len(image.ram)), write)[: len(image.ram)]
        self.ram[:] = np.frombuffer(image.ram, np.uint8)
        self._map(STACK, STACK_SIZE, write)
        self.input, self.output = self._map(INPUT, BUFFER_SIZE, read), self._map(OUTPUT, BUFFER_SIZE, write)

        slots = len(flash) // 2
        self.costs = cost_table(image, profile, slots)
        self._meter = np.zeros(1, hook.METER)
        self._set(costs=self.costs.ctypes.data, slots=slots, ram=self.ram.ctypes.data, ram_size=len(self.ram))
        self._set(glue_end=slot(image.glue_end), mark=slot(image.addresses["harness_mark"]))
        self._set(sp_register=self._isa.stack_pointer)
        hook.attach(self.core, self._meter.ctypes.data)
        self._accesses: list[tuple[int, int]] = []
        self.core.hook_add(unicorn.UC_HOOK_MEM_INVALID, _note_access, self._accesses)
        self.stack = 0  # the deepest that a finished call has taken it, in bytes

    def _map(self, address: int, size: int, rights: int) -> Array:
        spare = np.zeros(size + PAGE, np.uint8)
        memory = spare[-spare.ctypes.data % PAGE :][:size]
        self.core.mem_map_ptr(address, size, rights, memory.ctypes.data)
        self._regions.append(memory)
        return memory

    def _set(self, **fields: int) -> None:
        for name, value in fields.items():
            self._meter[name] = value

    def new_statistics(self) -> Array:
        return np.zeros(len(self.costs), hook.STATISTICS)

    def call(self, function: str, arguments: Sequence[int], limits: Array, statistics: Array | None = None) -> Outcome:
        """Run a function of the glue, which marks the end of a step once for each of the instruction `limits`."""
        steps, meter = len(limits), self._meter[0]
        accounts, snapshots = np.zeros(steps + 1, hook.ACCOUNT), np.empty((steps + 1, len(self.ram)), np.uint8)
        accounts["left"][:-1], accounts["left"][-1], snapshots[0] = limits, GLUE_ALLOWANCE, self.ram
        statistics = self.new_statistics() if statistics is None else statistics
        self._set(accounts=accounts.ctypes.data, snapshots=snapshots[1:].ctypes.data, statistics=statistics.ctypes.data)
        self._set(steps=steps, step=0, start=0, end=0, stack=0)
        self._accesses.clear()
        for register, value in zip(self._isa.argument_registers, arguments, strict=False):
            self.core.reg_write(register, value)
        self.core.reg_write(self._isa.stack_pointer, STACK + STACK_SIZE)
        self.core.reg_write(self._isa.link_register, self._exit | self._isa.code_bit)

        failure = self._run(self.image.addresses[function], limits)
        done = int(meter["step"])
        if failure is None and done < steps:
            failure = "a return to the wrong place"
        if failure is None:
            self.stack = max(self.stack, int(meter["stack"]))
        cycles = np.rint(accounts["cycles"][:done]).astype(np.int64)
        return Outcome(accounts["instructions"][:done], cycles, snapshots[: done + 1], failure)

    def _run(self, address: int, limits: Array) -> str | None:
        meter = self._meter[0]
        while True:
            self._set(stop=hook.RUNNING, allowance=SLICE)
            try:
                self.core.emu_start(address | self._isa.code_bit, self._exit)
            except unicorn.UcError as error:
                return f"{self._fault(error)}, {self._place()}"
            address = self.core.reg_read(self._isa.program_counter)
            if meter["stop"] == hook.HUNG:
                limit = limits[min(meter["step"], len(limits) - 1)]
                return f"a hang (no end after {limit:,} instructions), {self._place()}"
            if meter["stop"] == hook.ASTRAY:
                return f"{_NO_CODE.format(address)}, {self._place()}"
            if meter["stop"] != hook.PAUSED:
                return None if address == self._exit else f"a wait for an interrupt that never comes, {self._place()}"

    def _fault(self, error: Any) -> str:
        if self.core.reg_read(self._isa.stack_pointer) < STACK or any(
            0 < STACK - at <= PAGE for _, at in self._accesses
        ):
            return f"a stack overflow (more than {STACK_SIZE // 2**20} MiB)"
        if self._accesses:
            access, address = self._accesses[0]
            return _ACCESSES.get(access, _NO_CODE).format(address)
        if error.errno == unicorn.UC_ERR_INSN_INVALID:
            return "an undefined instruction"
        return "a processor exception, as from a breakpoint, a supervisor call or a misaligned access"

    def _place(self) -> str:
        """Where the core was last: at its program counter, unless that has left the block."""
        meter, image = self._meter[0], self.image
        row = slot(self.core.reg_read(self._isa.program_counter))
        row = row if meter["start"] <= row < meter["end"] else int(meter["end"]) - 1
        place = f"in {image.function[row]}"
        caller = image.function[meter["caller"]]
        if row >= meter["glue_end"] and image.is_called_helper[row] and caller != image.function[row]:
            place += f", called from {caller}"
        return f"{place} (address {FLASH + 2 * row:#010x})"

    def cycles_by_function(self, statistics: Array) -> tuple[Counter[str], Counter[str]]:
        """Cycles of each function with the helpers that it uses; and the same helpers' cycles by their own names."""
        image, costs = self.image, self.costs
        own = (
            np.cumsum(statistics["entries"])[:-1] * np.diff(costs["cycles"])
            + (statistics["jumps"] * costs["jump"])[:-1]
        )
        functions, helpers = Counter[str](), Counter[str]()
        for row in np.flatnonzero(own + statistics["helpers"][:-1]):
            functions[image.function[row]] += statistics["helpers"][row] + (
                0 if image.is_called_helper[row] else own[row]
            )
            if image.helper[row]:
                helpers[image.helper[row]] += own[row]
        return +functions, +helpers


def _note_access(core: Any, access: int, address: int, size: int, value: int, notes: list[tuple[int, int]]) -> bool:
    notes.append((access, address))
    return False
