"""What the proof takes each instruction to do, against what the emulated core does."""

import itertools
import random

import numpy as np
import pytest
import unicorn
from unicorn import arm_const, riscv_const

from targets.emulator.abstract.effects import PC
from targets.emulator.abstract.memory import Memory, UnprovenError
from targets.emulator.abstract.state import State
from targets.emulator.abstract.values import MASK, between, options
from targets.emulator.addresses import INPUT, OUTPUT, STACK, STACK_SIZE
from targets.emulator.bound.blocks import Blocks
from tests.emulator.conftest import machine_for, needs_gcc
from tests.emulator.test_abstract import EDGES, covers

SOURCE = """
#include <stdint.h>
__attribute__((noinline)) void harness_mark(void) { __asm__ volatile("" ::: "memory"); }
static const int16_t table[8] = {3, -9, 27, -81, 243, -729, 2187, -6561};
static __attribute__((noinline)) uint32_t mix(uint32_t a, uint32_t b, int choice)
{
    const int32_t s = (int32_t)a, t = (int32_t)b;
    volatile uint8_t bytes[4] = {(uint8_t)a, 1, 2, (uint8_t)b};
    union { uint32_t bits; float real; } x = {a}, y = {b};
    union { uint64_t bits; double real; } wide = {(uint64_t)a << 32 | b};
    switch (choice) {
    case 0: return (s < t ? a - b : b * 3 + a) ^ (a > b) ^ (uint32_t)(s >= -5) << 4;
    case 1: return (a << (b & 31)) + (a >> (b & 31)) + (uint32_t)(s >> (b & 31)) + (a >> 7 | a << 25);
    case 2: return a / (b | 1) + a % 10 + (uint32_t)(s / ((t & 0xFFFF) + 1)) + (uint32_t)(s % 7);
    case 3: return (uint32_t)((uint64_t)a * b >> 20) + (uint32_t)((int64_t)s * t >> 40) + a * b + 77;
    case 4: return (a & ~0xFF0u) | (b & 0xFF) << 4 | (uint32_t)(int8_t)a >> 9 | (uint16_t)b | (a >> 3 & 63);
    case 5: return (uint32_t)(s > 255 ? 255 : s < 0 ? 0 : s) + (uint32_t)__builtin_clz(b | 1) + (~a | b);
    case 6: return (uint32_t)table[a & 7] + bytes[b & 3] + (uint32_t)((s << 10) >> 20);
    case 7: x.real = x.real < y.real ? x.real * y.real : x.real / y.real + 1.0f; return x.bits;
    case 8: wide.real = wide.real / (double)t - wide.real * (double)x.real; return (uint32_t)(wide.bits >> 9);
    default: return (uint32_t)((wide.bits >> (a & 63)) + (wide.bits < (uint64_t)b * b));
    }
}
void harness_run(const uint32_t *in, uint32_t *out, int count)
{
    for (int k = 0; k < count; k++) {
        out[k] = mix(in[2 * k], in[2 * k + 1], k % 10);
    }
    harness_mark();
}
"""
COUNT = 60


def trace(machine, is_arm):
    """The registers, flags and stack at the start of each block that the core runs."""
    constants, prefix = (arm_const, "UC_ARM_REG_") if is_arm else (riscv_const, "UC_RISCV_REG_")
    numbers = {name: getattr(constants, prefix + name.upper()) for name in (*machine.image.isa.registers, "sp")}
    snapshots = []

    def note(core, address, size, _):
        places = {name: core.reg_read(number) & MASK for name, number in numbers.items()}
        stack = np.frombuffer(core.mem_read(places["sp"], STACK + STACK_SIZE - places["sp"]), "<u4").tolist()
        places |= {places["sp"] + 4 * k: word for k, word in enumerate(stack)}
        snapshots.append((address, size, places, core.reg_read(arm_const.UC_ARM_REG_CPSR) >> 28 if is_arm else 0))

    machine.core.hook_add(unicorn.UC_HOOK_BLOCK, note)
    rng = random.Random(0)
    words = np.array([rng.choice([rng.choice(EDGES), rng.getrandbits(32)]) for _ in range(2 * COUNT)], "<u4")
    machine.input[: words.nbytes] = words.view(np.uint8)
    assert machine.call("harness_run", (INPUT, OUTPUT, COUNT), np.array([10**7])).failure is None
    return snapshots


def ends(blocks, state, address, end):
    """Where each path through these bytes of code goes, and its state."""
    block = blocks.at(address)
    for each in block.run(state):
        if PC in each.places:
            yield options(each.places.pop(PC), each.ranges, 1024), each
        elif block.last.end >= end:
            yield [block.last.end], each
        else:
            yield from ends(blocks, each, block.last.end, end)


def agrees(state, places, flags):
    is_covered = (
        covers(state.places[name], state.ranges, word) for name, word in places.items() if name in state.places
    )
    return all(is_covered) and state.flags >> flags & 1


@pytest.mark.parametrize(
    ("core", "compiler"),
    [
        pytest.param("cortex-m0plus", "gcc", marks=[needs_gcc, pytest.mark.slow]),
        pytest.param("cortex-m4f", "gcc", marks=needs_gcc),
        pytest.param("cortex-m4f", "zig", marks=pytest.mark.slow),
        ("rv32imfc", "zig"),
    ],
)
def test_each_block_of_a_run_ends_in_a_state_that_covers_the_cores(tmp_path, core, compiler):
    (tmp_path / "mix.c").write_text(SOURCE)
    machine, rng = machine_for(tmp_path / "mix.c", core, compiler), random.Random(1)
    snapshots = trace(machine, core.startswith("cortex"))
    blocks, memory = Blocks(machine.image, machine.costs, lambda state: None), Memory(machine.image.code, 0, (), ())
    jumps = {each.end for each in machine.image.instructions if each.jumps}
    known = total = 0
    for (address, size, before, flags), (following, _, after, flags_after) in itertools.pairwise(snapshots):
        if address + size not in jumps:
            continue  # the emulator cut the block at the end of a page
        places = dict(before)
        # Every other time, some small numbers are known only roughly. Addresses stay exact.
        for name in rng.sample(machine.image.isa.registers[:16], rng.choice([0, 6])):
            if not 2**26 <= places[name] < 2**31:
                places[name] = between(places[name] - rng.choice([0, 1, 9]), places[name] + rng.choice([0, 2, 300]))
        try:
            paths = list(ends(blocks, State(memory, places, flags=1 << flags), address, address + size))
        except UnprovenError:
            assert places != before  # a rough index into the output
            continue
        right = [
            state
            for targets, state in paths
            if (targets is None or following in [each & ~1 for each in targets]) and agrees(state, after, flags_after)
        ]
        assert right, hex(address)
        known, total = known + sum(isinstance(right[0].places.get(name), int) for name in after), total + len(after)
    assert known > 0.9 * total
