"""The meter that Unicorn calls before each block of instructions. It is compiled: Python would be far too slow.

A block is a stretch of code with no jump but at its end. An instruction that an IT block skips is counted: a core
fetches it and spends a cycle on it.
"""

import ctypes
import functools
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from unicorn import UC_HOOK_BLOCK, UcError
from unicorn.unicorn_py3.unicorn import uclib

from targets.emulator.addresses import FLASH
from targets.emulator.cycles import COSTS

RUNNING, PAUSED, HUNG, ASTRAY = range(4)

METER = np.dtype(
    [
        ("sp", "u8"),  # first, so that its address is the meter's
        ("sp_register", "i8"),  # Unicorn's number for it
        # Addresses of arrays
        *((name, "i8") for name in ("costs", "statistics", "accounts", "ram", "snapshots")),
        # Of the image, in halfwords; the RAM in bytes
        *((name, "i8") for name in ("slots", "glue_end", "mark", "ram_size")),
        ("steps", "i8"),  # in this call
        ("step", "i8"),
        ("allowance", "i8"),  # instructions until the next pause
        ("stop", "i8"),
        ("start", "i8"),  # of the last block
        ("end", "i8"),
        ("caller", "i8"),  # the last halfword that ran outside a called helper
        ("watch_stack", "i8"),
        ("stack_top", "i8"),  # as the glue handed it to the filter
        ("stack", "i8"),  # the deepest so far
    ]
)
# For each halfword: blocks that start here less those that end; jumps from here; cycles of the helpers called here.
STATISTICS = np.dtype([("entries", "i8"), ("jumps", "i8"), ("helpers", "f8")])
# For each step: instructions left, the glue's among them, until it counts as a hang; and what the filter has taken.
ACCOUNT = np.dtype([("left", "i8"), ("instructions", "i8"), ("cycles", "f8")])

_word = ctypes.c_ssize_t
_stop = ctypes.cast(uclib.uc_emu_stop, ctypes.CFUNCTYPE(ctypes.c_int, _word))
_read_register = ctypes.cast(uclib.uc_reg_read, ctypes.CFUNCTYPE(ctypes.c_int, _word, ctypes.c_int, _word))


def _as_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate


_pointer = intrinsic(_as_pointer)


def _on_block(core: int, address: int, size: int, place: int) -> None:
    meter = numba.carray(_pointer(place), 1, METER)[0]
    costs = numba.carray(_pointer(meter.costs), meter.slots + 1, COSTS)
    statistics = numba.carray(_pointer(meter.statistics), meter.slots + 1, STATISTICS)
    start = (address - FLASH) >> 1
    end = start + (size >> 1)
    if meter.stop != RUNNING:
        return
    if start < 0 or end > meter.slots or costs[end].instructions == costs[start].instructions:
        meter.stop = ASTRAY
        _stop(core)
        return
    # The glue still has to return after the last step, so there is one account more than there are steps.
    account = numba.carray(_pointer(meter.accounts), meter.steps + 1, ACCOUNT)[meter.step]
    from_filter = meter.end > meter.glue_end

    if start != meter.end:
        # Only after a jump is the core sure to be outside an IT block, where it would not stop at once.
        if account.left < 0 or meter.allowance < 0:
            meter.stop = HUNG if account.left < 0 else PAUSED
            _stop(core)
            return
        if from_filter:
            account.cycles += costs[meter.end - 1].jump
            statistics[meter.end - 1].jumps += 1
            if meter.caller != meter.end - 1:
                statistics[meter.caller].helpers += costs[meter.end - 1].jump

    count = costs[end].instructions - costs[start].instructions
    account.left -= count
    meter.allowance -= count
    meter.start, meter.end = start, end

    if start >= meter.glue_end:
        cycles = costs[end].cycles - costs[start].cycles
        account.instructions += count
        account.cycles += cycles
        statistics[start].entries += 1
        statistics[end].entries -= 1
        if costs[start].is_called_helper and from_filter:
            statistics[meter.caller].helpers += cycles
        else:
            meter.caller = end - 1

        # The stack pointer is followed, since a pattern in memory would miss the part of a frame that is not written.
        # A frame whose size is in a register shows at the next block.
        moves = costs[end].stack_moves != costs[start].stack_moves
        if moves or meter.watch_stack or not from_filter:
            _read_register(core, meter.sp_register, place)
            if not from_filter:
                meter.stack_top = meter.sp
            depth = meter.stack_top - np.int64(meter.sp)
            for row in range(start, end + 1 if moves else start + 1):
                if depth > meter.stack:
                    meter.stack = depth
                depth += costs[row].push
        meter.watch_stack = moves
    elif start == meter.mark and meter.step < meter.steps:
        ram = numba.carray(_pointer(meter.ram), meter.ram_size, np.uint8)
        snapshot = numba.carray(_pointer(meter.snapshots + meter.step * meter.ram_size), meter.ram_size, np.uint8)
        for byte in range(meter.ram_size):
            snapshot[byte] = ram[byte]
        meter.step += 1


@functools.cache
def _compiled() -> Any:
    return numba.cfunc(numba.void(numba.intp, numba.int64, numba.uint32, numba.intp))(_on_block)


def attach(core: Any, meter: int) -> None:
    """Meter every block that `core` runs. This goes beneath Unicorn's own API, which takes only Python functions."""
    handle, everywhere = ctypes.c_size_t(), (1, 0)
    status = uclib.uc_hook_add(core._uch, ctypes.byref(handle), UC_HOOK_BLOCK, _compiled().address, meter, *everywhere)
    if status:
        raise UcError(status)
