"""The proof on small programs, whose worst case is known or can be found by trying every input."""

import numpy as np
import pytest

from targets.emulator.abstract.memory import Memory, UnprovenError
from targets.emulator.addresses import INPUT, OUTPUT
from targets.emulator.bound.walk import Walk
from tests.emulator.conftest import machine_for, needs_gcc, soft_float_libraries
from tests.emulator.test_cycles import FRAME
from tests.emulator.test_rounding import operands

PROGRAM = """
#include <string.h>
__attribute__((noinline)) void harness_mark(void) { __asm__ volatile("" ::: "memory"); }
volatile int sink;
struct { int words[9]; } ring[16], copy;
static const int sizes[4] = {3, 40, 0, 7};
static __attribute__((noinline)) void deep(int n) { volatile int frame[50]; frame[n & 31] = n; }
%s
void harness_run(const int *in, int *out, int count)
{
    for (int k = 0; k < count; k++) {
        subject(in[k]);
        harness_mark();
    }
}
"""
BUILDS = [
    *(pytest.param(core, "gcc", marks=needs_gcc) for core in ("cortex-m0plus", "cortex-m4f")),
    ("cortex-m4f", "zig"),
    ("rv32imc", "zig"),
]


def prove(machine, function="subject"):
    image = machine.image
    walk = Walk(image, machine.costs, Memory(image.code, image.ram_size, (), ()), {})
    state, stack = walk.bound(image.addresses[function], {})
    return state.cycles, stack


def in_c(tmp_path, body, core="cortex-m4f", compiler=None):
    (tmp_path / "subject.c").write_text(PROGRAM % f"__attribute__((noinline)) void subject(int n) {{ {body} }}")
    return machine_for(tmp_path / "subject.c", core, compiler)


def worst(machine, inputs):
    machine.input[: inputs.nbytes] = inputs.view(np.uint8).ravel()
    outcome = machine.call("harness_run", (INPUT, OUTPUT, len(inputs)), np.full(len(inputs), 10**8))
    assert outcome.failure is None
    return outcome.cycles.max(), machine.stack


@pytest.mark.parametrize(
    ("code", "cycles", "stack"),
    [
        # On the M4 a branch takes 1 cycle, or 3 if it is taken; a division takes 7.
        ("cmp r0, #0; beq 1f; udiv r1, r1, r0; 1: bx lr", 1 + 1 + 7 + 3, 0),
        ("cmp r0, #0; beq 1f; nop; 1: bx lr", 1 + 3 + 3, 0),
        ("movs r0, #1; cmp r0, #0; bne 1f; udiv r1, r1, r0; 1: bx lr", 1 + 1 + 3 + 3, 0),
        ("movs r0, #2; vmov s3, r0; vmov.32 r1, d1[1]; 1: subs r1, #1; bne 1b; bx lr", 3 + 4 + 2 + 3, 0),
        ("and r0, r0, #7; 1: subs r0, #1; bpl 1b; bx lr", 1 + 7 * 4 + 2 + 3, 0),
        ("ldr r0, =1000000; 1: subs r0, #1; bne 1b; bx lr", 2 + 999_999 * 4 + 2 + 3, 0),
        ("cbz r0, 1f; sub sp, #64; add sp, #64; 1: push {r4}; pop {r4}; bx lr", 3 + 2 + 2 + 3, 64),
    ],
)
def test_the_bound_of_a_sequence_is_its_longest_path(tmp_path, code, cycles, stack):
    (tmp_path / "subject.s").write_text(FRAME.format(code))
    assert prove(machine_for(tmp_path / "subject.s", "cortex-m4f", "zig")) == (cycles, stack)


@pytest.mark.parametrize("code", ["ldr pc, [r0]; bx lr", "ldr r0, =0x20000000; ldr pc, [r0]; bx lr"])
def test_a_load_of_an_unknown_address_is_a_jump(tmp_path, code):
    (tmp_path / "subject.s").write_text(FRAME.format(code))
    with pytest.raises(UnprovenError, match="jumps to an address that data decide"):
        prove(machine_for(tmp_path / "subject.s", "cortex-m3"))


def test_a_loop_with_two_entries_is_bounded(tmp_path):
    code = "movs r1, #4; cbz r0, 2f; 1: udiv r2, r2, r2; 2: subs r1, #1; bne 1b; bx lr"
    (tmp_path / "subject.s").write_text(FRAME.format(code))
    longest, turn = 2 + 4 * 8 + 3 * 3 + 1 + 3, 11
    assert longest <= prove(machine_for(tmp_path / "subject.s", "cortex-m3"))[0] <= longest + turn


@pytest.mark.parametrize(("core", "compiler"), BUILDS)
def test_branches_tables_and_loops_are_bounded_closely(tmp_path, core, compiler):
    """Each part takes its own bits of the input, and some input makes all of them as long as they can be."""
    body = """
        for (int i = 0; i < sizes[n & 3]; i++) sink = i;
        switch (n >> 2 & 7) {
        case 0: sink = 1; break;
        case 1: deep(n); break;
        case 2: sink = sink * 3; break;
        case 3: for (int i = 0; i < 30; i++) for (int j = 0; j < i; j++) sink = j; deep(n); break;
        case 4: sink = sink + 5; break;
        case 6: sink = sink ^ n; break;
        }
        copy = ring[sink & 15], ring[sink & 15] = copy;
        for (int i = 0; i < 5000; i++) { sink = i; if (i == (n >> 5 & 7) * 1000) break; }
    """
    machine = in_c(tmp_path, body, core, compiler)
    (cycles, stack), (most, deepest) = prove(machine), worst(machine, np.arange(256, dtype="i4"))
    assert most <= cycles <= 1.03 * most
    assert stack == deepest


def test_a_store_at_an_unknown_index_is_seen_in_a_loops_limit(tmp_path):
    body = "volatile int m[4] = {1, 1, 1, 1}; m[n & 3] = 90; for (int i = 0; i < (m[2] & 127); i++) sink = i;"
    machine = in_c(tmp_path, body)
    assert prove(machine)[0] >= worst(machine, np.arange(4, dtype="i4"))[0] > 90 * 4


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("for (int i = 0; i < n; i++) sink = i;", "data decide how often a loop in subject goes round"),
        ("while (sink) {}", "data decide how often a loop in subject"),
        ("if (n == 77) for (;;) {}", "a loop in subject never ends"),
        # Each turn has a limit on one of its paths, and data can always choose the other.
        ("for (int i = 0; sink ? i != 300 : i != 400; i++) {}", "data decide how often a loop in subject"),
        ("if (n) subject(sink); sink = 1;", "subject calls itself"),
        ("*(volatile int *)n = 0;", "subject stores to an address that data decide"),
        ("volatile int m[4]; m[n] = 0;", "subject stores to an address that data decide"),
        ("volatile int m[4], *p = sink ? m : &sink; p[n] = 0;", "subject stores to an address that data decide"),
        ("((void (*)(void))n)();", "subject jumps to an address that data decide"),
        ("volatile char m[(n & 255) + 1]; m[0] = 0;", "data decide the size of a frame in subject"),
        ('if (n == 77) __asm__ volatile("svc #0");', "subject has the instruction svc"),
    ],
)
def test_what_cannot_be_bounded_is_named(tmp_path, body, reason):
    with pytest.raises(UnprovenError, match=reason):
        prove(in_c(tmp_path, body))


SOFTWARE_FLOATS = """
__attribute__((noinline)) void harness_mark(void) { __asm__ volatile("" ::: "memory"); }
volatile REAL sink;
#define STEP(name, result) \\
    __attribute__((noinline)) void name(REAL a, REAL b) { sink = result; } \\
    void harness_##name(const REAL *in, REAL *out, int count) \\
    { for (; count > 0; count--, in += 2) { name(in[0], in[1]); harness_mark(); } }
STEP(sum, a + b) STEP(difference, a - b) STEP(product, a * b) STEP(quotient, a / b) STEP(least, a < b ? a : b)
void harness_run(void) {}
"""


@pytest.mark.slow
@soft_float_libraries
@pytest.mark.parametrize(("real", "c_type"), [("float32", "float"), ("float64", "double")])
def test_no_operands_pass_the_bound_of_a_software_float(tmp_path, core, compiler, real, c_type):
    """The least subnormal takes the most shifts, so this tests what is assumed of the helpers' loops."""
    (tmp_path / "floats.c").write_text(SOFTWARE_FLOATS)
    machine, info = machine_for(tmp_path / "floats.c", core, compiler, [f"-DREAL={c_type}"]), np.finfo(real)
    edges = np.array(
        [0, info.smallest_subnormal, 3 * info.smallest_subnormal, info.tiny, info.eps, 1, 3, np.inf, np.nan]
    )
    edges = np.r_[edges, -edges].astype(real)
    pairs = np.r_[np.stack(np.meshgrid(edges, edges), -1).reshape(-1, 2), operands(real)[:20_000]]
    machine.input[: pairs.nbytes] = pairs.view(np.uint8).ravel()
    for name in ("sum", "difference", "product", "quotient", "least"):
        machine.stack = 0
        outcome = machine.call(f"harness_{name}", (INPUT, OUTPUT, len(pairs)), np.full(len(pairs), 10**5))
        cycles, stack = prove(machine, name)
        assert outcome.failure is None
        assert outcome.cycles.max() <= cycles, name
        assert machine.stack <= stack, name
