"""The bound of whole filters, against a search for their costliest inputs, and as a target reports it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.costly import Search
from mcuf_nb import builtin_model
from mcuf_nb.events import Events
from mcuf_nb.kernels.predict import SLACK
from mcuf_nb.models import BUILTIN
from mcuf_nb.settings import KINDS, Settings
from targets.base import TargetOptions
from targets.emulator.bound import proof
from tests.emulator.conftest import ITERATING, RANGING, SINGLE, both_compilers, emulated, ranges
from tests.emulator.test_port import stub
from tests.emulator.test_target import FALLING, falls

slow = pytest.mark.slow


def readings(model, count=30):
    """Numbers of no meaning, for each sensor in turn. The search soon changes them."""
    rng, t = np.random.default_rng(0), 0.01 * np.arange(1, count + 1)
    u, y, aux = (rng.normal(size=(count, width)) for width in (len(model.inputs), model.max_outputs, model.max_aux))
    return Events(t, np.full(count, 0.01), np.arange(count) % len(model.sensors), u, y, aux)


def assert_bounded(core, model, settings, events, runs=6, changes=60, **options):
    search = Search(core, model, settings, TargetOptions(**options))
    (most, deepest), (cycles, stack) = search.costliest(events, runs, changes), search.bound()
    assert most <= cycles
    assert deepest <= stack


@pytest.mark.parametrize(
    ("kind", "changes", "within"),
    [("ekf", 200, 1.1), ("guarded", 400, 1.2), pytest.param("guarded", 10_000, 1.1, marks=slow)],
)
def test_the_range_trackers_bound_is_near_its_costliest_step(kind, changes, within):
    search = Search("cortex-m4f", RANGING, replace(SINGLE, kind=kind), TargetOptions())
    search.costliest(ranges(100), max(changes // 50, 20), changes)
    most, (cycles, stack) = search.costliest_from_any_state(changes), search.bound()
    assert most <= cycles < within * most
    assert search.machine.stack == stack


@pytest.mark.parametrize(("core", "level"), [("cortex-m3", "-Os"), pytest.param("rv32imc", "-O0", marks=slow)])
def test_software_floats_and_the_catch_up_are_covered(core, level):
    settings = replace(SINGLE, kind="ekf", max_delay=0.3, history=12)
    plain = Search(core, RANGING, replace(SINGLE, kind="ekf"), TargetOptions(optimize=level)).bound()[0]
    search = Search(core, RANGING, settings, TargetOptions(optimize=level))
    (most, deepest), (cycles, stack) = search.costliest(ranges(30), 10, 60), search.bound()
    assert most <= cycles
    assert 12 * 0.8 * plain < cycles < 15 * plain
    assert deepest <= stack


@slow
@pytest.mark.parametrize(
    ("kind", "core"), list(zip(KINDS, ("cortex-m0plus", "cortex-m7", "rv32imfc") * 2, strict=True))
)
def test_every_kind_is_bounded(kind, core):
    assert_bounded(core, RANGING, Settings(kind, precision="float32"), ranges(20), 3, 30)


@slow
@pytest.mark.parametrize("name", BUILTIN)
def test_every_built_in_model_is_bounded(name):
    model = builtin_model(name)
    assert_bounded("cortex-m4f", model, SINGLE, readings(model), max_gap=0.02)


@slow
@both_compilers
def test_the_bound_covers_every_gap_up_to_the_longest_and_no_more(compiler):
    """Each count of sub-steps is run, since an unrolled loop can take longer for a smaller one."""
    target = emulated(settings=replace(SINGLE, kind="ekf"), model=FALLING, compiler=compiler, max_gap=0.05)
    cycles, facts = target.run(falls(*np.arange(1, 51) / 1000)).cycles, target.facts()
    assert (facts.warnings, facts.bound.max_gap) == ([], 0.05)
    assert cycles.max() <= facts.bound.cycles < 1.15 * cycles.max()
    assert target.run(falls(0.1)).cycles[0] > facts.bound.cycles
    assert target.facts().bound == facts.bound
    assert "gap of 0.1 s, which the bound does not cover" in target.facts().warnings[0]


@slow
def test_without_max_gap_the_longest_gap_of_the_run_is_covered_however_long():
    target = emulated(settings=replace(SINGLE, kind="ekf"), model=FALLING)
    cycles, bound = target.run(falls(0.1, 7.0, np.nan, 0.1)).cycles, target.facts().bound
    assert bound.max_gap == 7.0
    assert "up to 7 s, the longest in this run" in bound.assumes
    assert cycles.max() <= bound.cycles < 1.3 * cycles.max()


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_no_gap_takes_more_sub_steps_than_the_proof_allows(real):
    gaps = np.r_[np.arange(1, 3000) / 1000, np.random.default_rng(0).uniform(0, 99, 3000)]
    taken = (gaps.astype(real) * real(SLACK / FALLING.substep)).astype(int) + 1
    allowed = np.array([proof.most_substeps(FALLING, gap) for gap in gaps])
    assert np.all(taken <= allowed)
    assert np.all(taken[:2999] == allowed[:2999])
    assert proof.most_substeps(FALLING, 1e300) == FALLING.max_substeps + 1


def test_a_port_with_a_loop_that_data_decide_is_told_why_it_has_no_bound(tmp_path):
    target = stub(tmp_path, "while (kf->x[0] > 1) kf->x[0] *= 0.5f")
    target.run(ranges(2))
    facts = target.facts()
    assert (facts.bound, facts.no_bound) == (None, "data decide how often a loop in trouble goes round")


@pytest.mark.parametrize(("change", "is_bounded"), [("", True), ("if (kf->x[0] > 1) kf->max_iterations++;", False)])
def test_a_setting_limits_a_loop_only_if_no_step_writes_it(tmp_path, change, is_bounded):
    start = "#define memset(kf, ...) (kf->max_iterations = 7)"
    body = f"for (int i = 0; i < kf->max_iterations; i++) calls += 2; {change}"
    target = stub(tmp_path, body, start, settings=ITERATING)
    target.run(ranges(2))
    assert (target.facts().bound is not None) == is_bounded


def test_a_bound_that_a_step_has_passed_is_withdrawn(monkeypatch):
    target = emulated()
    most = target.run(ranges(5)).cycles.max()
    monkeypatch.setattr(target._proof, "cycles_and_stack", lambda substeps: (most - 1, 10_000))
    assert target.facts().bound is None
    assert "took more than the proof allows" in target.facts().no_bound


def test_a_bound_is_proven_once_unless_its_entry_is_damaged(tmp_path, monkeypatch):
    target, walks, walk = emulated(), [], proof.Proof._walk
    target.run(ranges(2))
    monkeypatch.setenv("MCUF_CACHE", str(tmp_path))
    monkeypatch.setattr(proof.Proof, "_walk", lambda *arguments: walks.append(1) or walk(*arguments))
    bound = target.facts().bound
    assert (target.facts().bound, len(walks)) == (bound, 1)
    (entry,) = (tmp_path / "bounds").iterdir()
    entry.write_text(entry.read_text().replace(str(bound.cycles), "5", 1))
    assert (target.facts().bound, len(walks)) == (bound, 2)
