"""Short sequences, counted from the instruction timing tables of Arm's technical reference manuals.

Each ends in a return, which is counted too: BX takes 2 cycles on the M0+, and 1 + P on the M3 and M4, where the
pipeline's refill P is 1 to 3 and is taken as 2.
"""

import numpy as np
import pytest

from targets.emulator.addresses import OUTPUT
from tests.emulator.conftest import machine_for

FRAME = """
.syntax unified
.thumb
.section .text.harness_run, "ax"
.global harness_run, harness_mark
.type harness_run, %function
harness_run: push {{r4, lr}}; bl subject; bl harness_mark; pop {{r4, pc}}
.type harness_mark, %function
harness_mark: bx lr
.text
.type subject, %function
subject: {}
"""
LOOP = "movs r1, #3; 1: subs r1, #1; bne 1b; bx lr"
CALL = "push {r4, r5, lr}; bl 1f; pop {r4, r5, pc}; 1: bx lr"


RISCV_FRAME = """
.section .text.harness_run, "ax"
.global harness_run, harness_mark
.type harness_run, @function
harness_run: mv s1, ra; jal subject; jal harness_mark; jr s1
.type harness_mark, @function
harness_mark: ret
.text
.type subject, @function
subject: {}
"""


def measure(tmp_path, core, code):
    source = tmp_path / "subject.s"
    source.write_text((RISCV_FRAME if core.startswith("rv") else FRAME).format(code))
    machine = machine_for(source, core)
    outcome = machine.call("harness_run", (OUTPUT,), np.array([100_000]))
    assert outcome.failure is None
    return outcome.instructions[0], outcome.cycles[0], machine.stack


@pytest.mark.parametrize(
    ("core", "code", "instructions", "cycles"),
    [
        ("cortex-m0plus", "movs r1, #1; adds r1, r1, r1; muls r1, r1; bx lr", 4, 1 + 1 + 1 + 2),
        ("cortex-m0plus", "ldr r1, [r0]; ldr r2, [r0, #4]; str r1, [r0]; bx lr", 4, 2 + 2 + 2 + 2),
        ("cortex-m0plus", "ldm r0!, {r1, r2, r3}; bx lr", 2, (1 + 3) + 2),
        ("cortex-m0plus", LOOP, 8, 1 + 3 * 1 + (2 + 2 + 1) + 2),
        ("cortex-m0plus", CALL, 4, (1 + 3) + 3 + 2 + (3 + 3)),
        ("cortex-m0plus", "ldr r1, =0x12345678; b 1f; .ltorg; 1: mov pc, lr", 3, 2 + 2 + 2),
        ("cortex-m3", LOOP, 8, 1 + 3 * 1 + (3 + 3 + 1) + 3),
        ("cortex-m3", CALL, 4, (1 + 3) + 3 + 3 + (1 + 3 + 2)),
        ("cortex-m3", "mul r1, r2, r3; mla r1, r2, r3, r1; umull r1, r2, r3, r3; bx lr", 4, 1 + 2 + 4 + 3),
        ("cortex-m3", "movs r2, #1; udiv r1, r1, r2; ldrd r2, r3, [r0]; bx lr", 4, 1 + 7 + 3 + 3),
        # The manual's own example of three loads in four cycles; then a load that needs the one before.
        ("cortex-m3", "ldr r1, [r0]; ldr r2, [r0, #4]; ldr r3, [r0, #8]; bx lr", 4, 4 + 3),
        ("cortex-m3", "str r0, [r0]; nop; ldr r1, [r0]; ldr r2, [r1]; bx lr", 5, 1 + 1 + 2 + 2 + 3),
        # What an IT block skips takes one cycle.
        ("cortex-m3", "cmp r0, r0; ite ne; movne r1, #1; moveq r1, #2; bx lr", 5, 4 + 3),
        ("cortex-m3", "push {r4, lr}; cmp r0, r0; it ne; popne {r4, pc}; it eq; popeq {r4, pc}", 6, 3 + 4 + (3 + 2)),
        ("cortex-m4f", "mla r1, r2, r3, r1; umull r1, r2, r3, r3; bx lr", 3, 1 + 1 + 3),
        ("cortex-m4f", "vadd.f32 s0, s1, s2; vmul.f32 s3, s1, s2; bx lr", 3, 1 + 1 + 3),
        ("cortex-m4f", "vadd.f32 s0, s1, s2; vmul.f32 s3, s0, s2; bx lr", 3, 2 + 1 + 3),
        ("cortex-m4f", "vadd.f32 s0, s1, s2; nop; vmul.f32 s3, s0, s2; bx lr", 4, 1 + 1 + 1 + 3),
        ("cortex-m4f", "vdiv.f32 s0, s1, s2; vsqrt.f32 s3, s1; vmla.f32 s4, s1, s2; bx lr", 4, 14 + 14 + 3 + 3),
        ("cortex-m4f", "vldr s0, [r0]; vldr d1, [r0]; vstr s0, [r0]; vmov r1, r2, d0; bx lr", 5, 2 + 3 + 2 + 2 + 3),
        ("cortex-m4f", "vpush {d8-d9}; vpop {s16-s19}; bx lr", 3, (1 + 4) + (1 + 4) + 3),
        ("cortex-m4f", "cmp r0, r0; it eq; vdiveq.f32 s0, s1, s2; bx lr", 4, 1 + 1 + 14 + 3),
        # What stands before a label that is jumped to neither delays nor speeds what follows it.
        ("cortex-m4f", "cmp r0, r0; beq 1f; vadd.f32 s0, s1, s2; 1: vmul.f32 s3, s0, s2; bx lr", 4, 1 + 3 + 1 + 3),
        ("cortex-m3", "cmp r0, r0; beq 1f; ldr r1, [r0]; 1: ldr r2, [r0]; bx lr", 4, 1 + 3 + 2 + 3),
        # Longer than a page of memory, and than any block that the emulator makes.
        ("cortex-m4f", ".rept 3000; vadd.f32 s0, s0, s0; .endr; bx lr", 3001, 2999 * 2 + 1 + 3),
        ("cortex-m3", ".rept 900; cmp r0, r0; itt ne; addne.w r1, #1; movne r2, r1; .endr; bx lr", 3601, 3600 + 3),
        # From the manual of Hazard3, where a jump takes 2 cycles; the floats are from their profile.
        ("rv32imc", "li a1, 3; 1: addi a1, a1, -1; bnez a1, 1b; ret", 8, 1 + 3 * 1 + (2 + 2 + 1) + 2),
        ("rv32imc", "lw a1, 0(a0); add a2, a1, a1; lw a3, 4(a0); sw a2, 0(a0); ret", 5, 2 + 1 + 1 + 1 + 2),
        ("rv32imc", "mul a1, a1, a2; div a1, a1, a0; mv t0, ra; jal 1f; jr t0; 1: ret", 6, 1 + 19 + 1 + 2 + 2 + 2),
        ("rv32imfc", "flw ft0, 0(a0); fmul.s ft1, ft0, ft0; fsqrt.s ft1, ft1; fsw ft1, 0(a0); ret", 5, 2 + 2 + 14 + 3),
        # Arm publishes no tables for these two, so the counts are from their profiles.
        (
            "cortex-m33",
            "ldr r1, [r0]; adds r1, #1; ldm r0!, {r1-r3}; vselgt.f32 s0, s1, s2; bx lr",
            5,
            2 + 1 + 3 + 1 + 2,
        ),
        ("cortex-m7", "adds r1, #1; adds r2, #1; adds r1, #1; adds r2, #1; bx lr", 5, 2 + 2),
        ("cortex-m7", "vadd.f32 s0, s1, s2; vadd.f32 s0, s0, s2; vdiv.f64 d4, d5, d6; bx lr", 4, 3 + 1 + 30 + 2),
    ],
)
def test_a_sequence_costs_what_the_manual_says(tmp_path, core, code, instructions, cycles):
    assert measure(tmp_path, core, code)[:2] == (instructions, cycles)


@pytest.mark.parametrize(
    ("core", "code", "stack"),
    [
        ("cortex-m3", "bx lr", 0),
        ("cortex-m3", "push {r4, lr}; sub sp, #400; add sp, #400; pop {r4, pc}", 408),  # never written
        ("cortex-m3", "str lr, [sp, #-8]!; bl 1f; ldr pc, [sp], #8; 1: push {r4-r9}; pop {r4-r9}; bx lr", 8 + 24),
        ("cortex-m4f", "vpush {d8-d10}; subw sp, sp, #1000; addw sp, sp, #1000; vpop {d8-d10}; bx lr", 24 + 1000),
        ("cortex-m0plus", "ldr r1, =-2000; add sp, r1; b 1f; nop; 1: negs r1, r1; add sp, r1; bx lr", 2000),
        ("rv32imc", "addi sp, sp, -48; addi sp, sp, -2000; addi sp, sp, 2000; addi sp, sp, 48; ret", 2048),
    ],
)
def test_the_stack_is_as_deep_as_its_pointer_went(tmp_path, core, code, stack):
    assert measure(tmp_path, core, code)[2] == stack
