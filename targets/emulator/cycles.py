"""What each instruction of an image is estimated to cost.

The cost depends only on the instruction and those before it in memory, so any stretch of code costs a difference of
two running sums. That keeps the hook short, and makes it of no account where the emulator cuts its blocks.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mcuf_nb.internal import Array
from targets.emulator.addresses import slot
from targets.emulator.image import Image
from targets.emulator.isa import Instruction
from targets.profile import Profile

# One row for each halfword. The sums are over all rows before this one.
COSTS = np.dtype(
    [
        ("instructions", "i8"),  # sum
        ("cycles", "f8"),  # sum
        ("stack_moves", "i8"),  # sum: instructions that may deepen the stack
        ("push", "i8"),  # bytes by which this instruction deepens it
        ("jump", "f8"),  # more cycles if the instruction that ends with this halfword jumps
        ("is_called_helper", "i8"),
    ]
)


def cost_table(image: Image, profile: Profile, slots: int) -> Array:
    table, own = np.zeros(slots + 1, COSTS), np.zeros(slots, COSTS)
    code = image.instructions
    for each, (cycles, jump) in zip(code, _costs(code, profile), strict=True):
        own[slot(each.address)] = 1, cycles, each.push is None or each.push > 0, each.push or 0, 0, 0
        table["jump"][slot(each.end) - 1] = jump
    for name in ("instructions", "cycles", "stack_moves"):
        table[name][1:] = np.cumsum(own[name])
    table["push"][:-1] = own["push"]
    table["is_called_helper"][: len(image.is_called_helper)] = image.is_called_helper
    return table


def _costs(code: Sequence[Instruction], profile: Profile) -> Iterator[tuple[float, float]]:
    """Each instruction's cycles, with its wait for operands, and what a jump adds."""
    targets, table = {each.target for each in code}, profile.cycles
    now, ready = 0.0, dict[str, float]()
    before: Instruction | None = None
    for each in code:
        # A jump gives earlier results the time to arrive.
        if before is None or each.address in targets or (before.jumps and not before.condition):
            before, ready = None, {}
        start = max([now, *(ready.get(name, now) for name in each.reads)])
        cycles, jump = _issue(each, before, table), 0.0
        if each.jumps:
            jump = table["taken"] + (table["load_pc"] if each.kind in ("load", "multiple") else 0)
            if each.condition:  # a POP that is skipped loads nothing
                cycles, jump = table["branch"], jump + cycles - table["branch"]
        ready |= dict.fromkeys(each.writes, start + profile.latency.get(each.kind, 0))
        yield start + cycles - now, jump
        now, before = start + cycles, each


def _issue(each: Instruction, before: Instruction | None, table: dict[str, float]) -> float:
    if each.kind == "multiple":
        return table["multiple"] + each.words * table["per_register"]
    if each.kind == "load" and before and before.kind == "load" and not (each.jumps or each.reads & before.writes):
        return table["load_pipelined"]
    # A profile need not list what its core lacks: such an instruction never runs.
    return table.get(each.kind, table["alu"]) * each.words
