"""Every emulated core gives the host's bits."""

import itertools

import numpy as np
import pytest

from mcuf_nb import Status, builtin_model
from mcuf_nb.model import with_start
from mcuf_nb.models import BUILTIN
from mcuf_nb.runtime.arrays import events_from_arrays
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import KINDS, PRECISIONS, Settings
from targets.base import TargetOptions
from targets.choose import open_target
from targets.parity import Parity
from targets.profile import CORES
from tests.core.problems import PENDULUM, ROVER, TANK, eventful, random_problem, rough_events, with_outliers

pytest.importorskip("unicorn")

INERTIAL = ("attitude", "gnss_ins")
MODELS = {name: builtin_model(name) for name in BUILTIN if name not in INERTIAL} | {"pendulum": PENDULUM}
MODELS |= {"mixed": with_outliers(random_problem("mixed")[0]), "large": random_problem("large")[0]}


def assert_parity(core, model, settings):
    events = rough_events(model, 3, 14)
    with open_target(core, model, settings, TargetOptions()) as target:
        steps, facts = target.run(events).steps, target.facts()
    assert (facts.parity, facts.mismatch) == ("bit for bit", None)
    assert {Status.LATE, Status.SKIPPED} < set(steps.status)
    host = Engine(model, settings).run(events)
    for field in ("x", "P", "status", "iterations", "nis", "rejected", "health", "resets"):
        assert getattr(steps, field).tobytes() == getattr(host, field).tobytes(), field


def matrix():
    """Every model on every core in both precisions. CI gives each model and precision one core, taking them in turn."""
    for turn, (name, precision) in enumerate(itertools.product(MODELS, PRECISIONS)):
        for core in CORES:
            marks = pytest.mark.slow if core == CORES[turn % len(CORES)] else pytest.mark.exhaustive
            yield pytest.param(name, precision, core, marks=marks)


def test_gcc_does_not_drop_the_stores_of_a_loop_that_it_has_based_on_a_null_pointer():
    """GCC 12 does so here, unless the source forbids it."""
    assert_parity("cortex-m3", PENDULUM, Settings(precision="float32"))


@pytest.mark.parametrize(("name", "precision", "core"), list(matrix()))
def test_guarded(name, precision, core):
    assert_parity(core, MODELS[name], Settings(precision=precision))


@pytest.mark.slow
@pytest.mark.parametrize("core", ["cortex-m4f", "rv32imfc"])
@pytest.mark.parametrize("name", INERTIAL)
def test_the_inertial_models(name, core):
    model = builtin_model(name)
    assert_parity(core, with_start(model, x0=model.x0), Settings(precision="float32"))


@pytest.mark.parametrize(("core", "sigma"), [("cortex-m4f", None), ("cortex-m4f", 2), ("cortex-m3", None)])
def test_guarded_through_doubts_and_adoptions(core, sigma):
    t, names, y = eventful(0)
    events = events_from_arrays(ROVER, 0, t, y, names, [0, 0], np.zeros((len(t), 1)), None)
    with open_target(core, ROVER, Settings(sigma=sigma, precision="float32"), TargetOptions()) as target:
        steps, facts = target.run(events).steps, target.facts()
    assert (facts.parity, facts.mismatch) == ("bit for bit", None)
    assert steps.resets[-1] > 0
    assert steps.x[-1, :2] == pytest.approx(np.nanmedian(y[-5:], axis=0), abs=100)


def test_guarded_through_a_span_a_vote_and_a_fresh_start():
    """Sensor a is off. From 30 s the readings fall as only a leak that has no process noise can explain."""
    t = np.arange(1, 601) / 10
    y = np.random.default_rng(0).normal(size=(600, 3)) + [8, 0, 0] - 40 * np.maximum(t - 30, 0)[:, None]
    model = with_start(TANK, P0=[10, 2500])
    events = events_from_arrays(TANK, 0, t.repeat(3), y.ravel(), list("abc") * 600, [0, 1], None, None)
    with open_target("cortex-m4f", model, Settings(Q_scale=1e-3), TargetOptions()) as target:
        steps, facts = target.run(events).steps, target.facts()
    assert (facts.parity, facts.mismatch) == ("bit for bit", None)
    assert steps.resets[-1] > 0
    assert steps.x[-1, 1] == pytest.approx(40, abs=10)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "core"), list(zip(itertools.cycle(KINDS[:-1]), CORES)))
@pytest.mark.parametrize(("name", "precision"), [("mixed", "float64"), ("falling_body", "float32")])
def test_the_other_kinds(kind, core, name, precision):
    assert_parity(core, MODELS[name], Settings(kind, precision=precision))


@pytest.mark.parametrize("field", ["nis", "rejected", "iterations", "health", "resets"])
def test_a_wrong_report_is_a_mismatch_though_the_estimate_is_right(field):
    events, parity = rough_events(PENDULUM, 3, 14), Parity(PENDULUM, Settings("ukf"))
    steps = Engine(PENDULUM, Settings("ukf")).run(events)
    getattr(steps, field)[1] += 1
    parity.check(events, steps)
    assert parity.mismatch.startswith("step 2 ")
    assert f"{field} is" in parity.mismatch
