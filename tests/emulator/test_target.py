import signal
import threading
from dataclasses import replace

import capstone
import numpy as np
import pytest
import unicorn

from mcuf_nb import builtin_model
from mcuf_nb.events import Events
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.records import pack
from mcuf_nb.settings import Settings
from targets.base import Measured, TargetError
from targets.emulator import limits, machine
from targets.emulator.addresses import FLASH
from targets.profile import CORES
from tests.emulator.conftest import ITERATING, RANGING, SINGLE, both_compilers, emulated, needs_gcc, ranges

FALLING = builtin_model("falling_body")


def falls(*gaps):
    dt, count = np.array(gaps), len(gaps)
    y = np.hypot(1e5, 2e5 - 2e4 * np.cumsum(dt))[:, None]
    return Events(np.cumsum(dt), dt, np.zeros(count, int), np.zeros((count, 0)), y, np.zeros((count, 0)))


@pytest.mark.parametrize(
    ("core", "compiler"),
    [
        *(pytest.param(core, "gcc", marks=needs_gcc) for core in CORES if core.startswith("cortex")),
        *((core, "zig") for core in ("cortex-m0plus", "cortex-m4f", "rv32imc", "rv32imfc")),
    ],
)
def test_a_core_computes_what_the_host_does(core, compiler):
    events, target = ranges(40), emulated(core, compiler=compiler)
    events.dt[[10, 11]], events.y[12], events.sensor[15] = (-0.1, 0), np.nan, -1
    measured, host, facts = target.run(events), Engine(RANGING, SINGLE).run(events), target.facts()
    for field in ("x", "P", "status", "iterations", "nis", "rejected"):
        np.testing.assert_array_equal(getattr(measured.steps, field), getattr(host, field))
    assert (facts.parity, facts.mismatch, facts.warnings) == ("bit for bit", None, [])
    assert facts.bound.cycles >= facts.forced["cycles"]
    assert "estimate" in facts.timing
    assert "never checked on silicon" in facts.timing
    assert sum(facts.cycles_by_function.values()) == pytest.approx(measured.cycles.mean(), abs=0.5)
    assert not [name for name in facts.cycles_by_function if name.startswith(("harness", "__aeabi", "real_"))]


@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m3", "cortex-m4f"])
def test_counts_and_stack_agree_with_a_hook_on_every_instruction(core):
    target = emulated(core)
    core, image = target._machine.core, target._machine.image
    disassembler = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
    counts, depths, seen = [0], [], {"top": 0, "covered": set()}

    def note(core, address, size, _):
        sp = core.reg_read(unicorn.arm_const.UC_ARM_REG_SP)
        if address < image.glue_end:
            seen["top"] = sp
            counts.extend([0] * (address == image.addresses["harness_mark"]))
            return
        depths.append(seen["top"] - sp)
        # This hook is not called for what an IT block skips, so an IT stands for its whole block.
        if address not in seen["covered"]:
            first, *rest = disassembler.disasm_lite(image.code[address - FLASH :][:20], address, 5)
            block = rest[: len(first[2]) - 1] if first[2].startswith("it") else []
            seen["covered"] = {each[0] for each in block}
            counts[-1] += 1 + len(block)

    core.hook_add(unicorn.UC_HOOK_CODE, note)
    core.ctl_flush_tb()
    target._machine.stack = 0
    assert target.run(ranges(2)).instructions.tolist() == counts[:-1]
    assert target._machine.stack == max(depths)


def test_results_do_not_depend_on_how_the_run_is_cut_up_or_on_forcing(monkeypatch):
    events, whole, pieces = ranges(30), emulated("cortex-m3"), emulated("cortex-m3")
    expected = whole.run(events)
    monkeypatch.setattr(machine, "SLICE", 97)
    pieces._batch, parts = 4, []
    for rows in (slice(0, 1), slice(1, 1), slice(1, 12), slice(12, 30)):
        parts.append(pieces.run(events[rows]))
        pieces.facts()
    found = Measured.join(parts)
    assert found.instructions.tolist() == expected.instructions.tolist()
    assert found.cycles.tolist() == expected.cycles.tolist()
    assert found.steps.P.tobytes() == expected.steps.P.tobytes()
    assert pieces.facts() == whole.facts()


def test_the_forced_step_is_close_to_the_worst_of_forcing_every_step():
    settings, events = ITERATING, ranges(150)
    target, each = emulated(settings=settings), []
    real = target.run(events)
    forced = target.facts().forced

    target = emulated(settings=settings)
    for row in range(len(events)):
        before = target._machine.ram.copy()
        target._machine.call("harness_force", (), np.array([1000]))
        outcome, records = target._step(pack(events[row : row + 1], RANGING, "float32"))
        assert records["iterations"][0] in (0, settings.iteration_cap)
        each.append(outcome.cycles[0])
        target._machine.ram[:] = before
        target.run(events[row : row + 1])
    assert real.cycles.max() <= forced["cycles"] <= max(each)
    assert forced["cycles"] >= 0.99 * max(each)
    assert forced["latency_us"] == pytest.approx(forced["cycles"] * 1.13 / 168)


def test_a_filter_that_does_not_iterate_has_its_worst_step_as_the_forced_one():
    target = emulated(settings=replace(SINGLE, kind="ukf"))
    assert (target.facts().forced, target.facts().cycles_by_function) == (None, None)
    assert target.run(ranges(10)).cycles.max() == target.facts().forced["cycles"]


def test_there_is_no_forced_figure_if_no_step_iterated():
    target = emulated(settings=ITERATING)
    target.run(replace(ranges(3), sensor=np.full(3, -1)))
    assert target.facts().forced is None
    assert "No step iterated" in target.facts().warnings[0]


@both_compilers
def test_the_model_is_charged_for_the_software_floats_that_it_calls(compiler):
    target = emulated("cortex-m0plus", Settings("mcuf"), FALLING, compiler=compiler)
    measured, facts = target.run(falls(0.1, 0.1)), target.facts()
    assert facts.mismatch is None
    assert facts.cycles_by_function["move_points"] > 0.9 * measured.cycles.mean()
    assert facts.cycles_by_function["h_of_radar"] > 0
    assert {"exp2_rest", "__aeabi_dmul"} <= set(facts.details["cycles_by_helper"])


def test_a_long_gap_is_no_hang():
    measured = emulated("cortex-m0plus", Settings("mcuf"), FALLING).run(falls(0.001, 2.0))
    assert measured.instructions[1] > 10 * limits.LEAST


def test_ctrl_c_stops_a_step_that_would_take_minutes():
    target = emulated("cortex-m0plus", Settings("mcuf"), FALLING)
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            target.run(falls(*[10.0] * 20))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert target._machine._meter["step"] < 20
    assert target.facts().mismatch is None
    with pytest.raises(TargetError, match="cannot carry on"):
        target.run(falls(0.1))
