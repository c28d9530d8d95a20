"""Late samples, and a start from the first samples. On a linear model, late is as good as on time."""

import copy
import pickle

import numpy as np
import pytest

from mcuf_nb import Filter, Model, Sensor, Status
from mcuf_nb.model import with_start
from mcuf_nb.runtime.arrays import events_from_arrays
from mcuf_nb.settings import Settings, history_for
from tests.export.building import SANITIZERS, export, run, selftest

# The motion and its noise are exact for any dt, so that splitting a predict changes nothing.
CART = Model(
    states=("place", "speed"),
    f=lambda x, dt, u: (x[0] + dt * x[1] + dt**2 / 2 * u[0], x[1] + dt * u[0]),
    Q=lambda dt: [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]],
    inputs="push",
    x0=[0, 0],
    P0=4.0,
    start=lambda x, u: (x[0], 10 * u[0]),
    sensors={
        "gps": Sensor(lambda x, t: x + 0.01 * t, ("place", "speed"), [1, 2], start=lambda x, y: (y[0], x[1])),
        "tape": Sensor(lambda x, aux, u: x[0] - aux[0] + 0.1 * u[0], "length", 0.5, aux="from"),
    },
)
PLACED = with_start(CART, x0=[0, 0])
TICK = 0.01


def journey(seed, delay, on_ticks):
    """Rows in the order of their times, and the order in which they arrive. The push changes only at ticks."""
    random = np.random.default_rng(seed)
    ticks = np.arange(1, 301) * TICK
    taken = np.sort(random.choice(ticks[:-40], 40, replace=False) if on_ticks else random.uniform(TICK, 2.6, 40))
    t = np.r_[ticks, taken]
    rows = {
        "t": t,
        "sensor": np.r_[["tape"] * 300, random.choice(["gps", "tape"], 40)],
        "aux": random.normal(size=(340, 1)),
    }
    rows["y"] = np.r_[
        np.where(random.random((300, 1)) < 0.3, 1, np.nan) * random.normal(size=(300, 2)), random.normal(size=(40, 2))
    ]
    rows["u"] = random.normal(size=(300, 1))[np.searchsorted(ticks, t)]
    rows["R"] = np.where(random.random((340, 1, 1)) < 0.3, [[3, 1], [1, 2]], np.nan)
    arrival = np.r_[ticks, np.ceil(taken / TICK + random.uniform(0.1, delay / TICK - 2, 40)) * TICK + 1e-6]
    return [{name: column[np.argsort(key, kind="stable")] for name, column in rows.items()} for key in (t, arrival)]


@pytest.mark.parametrize("on_ticks", [False, True])
@pytest.mark.parametrize("kind", ["ekf", "hukf", "mcuf"])
@pytest.mark.parametrize("history", [None, history_for(0.25, 150)])
def test_late_samples_give_what_they_would_have_on_time(kind, on_ticks, history):
    ordered, arrived = journey(0, 0.25, on_ticks)
    expected = Filter(PLACED, kind, max_delay=0.25).run(**ordered)
    steps = Filter(PLACED, kind, max_delay=0.25, history=history).run(**arrived)
    assert (np.diff(arrived["t"]) < 0).sum() > 25
    assert Status.LATE not in steps.status
    np.testing.assert_allclose(steps.x[-1], expected.x[-1], atol=1e-9)
    np.testing.assert_allclose(steps.P[-1], expected.P[-1], atol=1e-10)


def cruised(steps=30, **settings):
    kf = Filter(PLACED, "ekf", **settings)
    for _ in range(steps):
        kf.predict(TICK, 1.0)
    return kf


def test_a_late_sample_reports_its_own_innovation_and_leaves_the_time():
    then, late = cruised(10, max_delay=0.25), cruised(max_delay=0.25)
    late.update(7.0, "tape", aux=0)
    assert late.update((3, 1), "gps", age=0.2) == then.update((3, 1), "gps") == Status.OK
    assert late.nis == pytest.approx(then.nis, rel=1e-12)
    assert late.t == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("settings", "steps", "age", "status"),
    [
        ({"max_delay": 0.25}, 100, 0.25, Status.OK),
        ({"max_delay": 0.25}, 100, 0.2501, Status.LATE),
        ({"max_delay": 0.25}, 10, 0.1, Status.OK),
        ({"max_delay": 0.25}, 10, 0.101, Status.LATE),  # before the start
        ({"max_delay": 0.25, "history": 12}, 100, 0.05, Status.OK),
        ({"max_delay": 0.25, "history": 12}, 100, 0.13, Status.LATE),  # beyond what the history holds
    ],
)
def test_a_sample_that_is_too_old_is_late_and_changes_nothing(settings, steps, age, status):
    kf = cruised(steps, **settings)
    before = kf.x
    assert kf.update((3, 1), "gps", age=age) == status
    assert np.array_equal(kf.x, before) == (status == Status.LATE)


def test_the_history_reaches_back_by_max_delay_at_every_step():
    kf = cruised(25, max_delay=0.25, history=history_for(0.25, 1 / TICK))
    for _ in range(60):
        kf.predict(TICK, 1.0)
        assert copy.copy(kf).update((3, 1), "gps", age=0.25) == Status.OK


def test_many_late_samples_at_once_never_overrun_the_history():
    kf = cruised(max_delay=0.25, history=6)
    statuses = [kf.update((0, 0), "gps", age=age) for age in np.random.default_rng(0).uniform(0, 0.03, 50)]
    assert set(statuses) == {Status.OK, Status.LATE}
    assert kf.predict(TICK, 0) == kf.update((0, 0), "gps", age=TICK / 2) == Status.OK


def test_a_catch_up_does_not_undo_an_estimate_that_was_set():
    kf = cruised(max_delay=0.25)
    kf.x = [100, 0]
    assert kf.update((0, 0), "gps", age=0.1) == Status.LATE
    assert kf.x[0] == 100


def test_a_pickle_keeps_the_history():
    kf = cruised(max_delay=0.25)
    other = pickle.loads(pickle.dumps(kf))
    assert kf.update((3, 1), "gps", age=0.2) == other.update((3, 1), "gps", age=0.2) == Status.OK
    np.testing.assert_array_equal(kf.x, other.x)


@pytest.mark.parametrize("kind", ["ekf", "guarded"])
def test_the_c_takes_late_samples_and_starts_as_the_host_does(tmp_path, kind):
    events = events_from_arrays(CART, 0, **journey(1, 0.3, False)[1])
    export(tmp_path, CART, Settings(kind, max_delay=0.25, history=30), events)
    assert "passed" in selftest(tmp_path, *SANITIZERS)


def test_without_max_delay_the_c_has_no_history(tmp_path):
    export(tmp_path, CART, Settings("ekf"))
    assert "history" not in (tmp_path / "mcuf.h").read_text().lower()


def test_the_first_inputs_and_then_the_first_whole_sample_set_the_state():
    kf = Filter(CART, "ekf", max_delay=0.25)
    kf.predict(1.0, 0.0)
    assert kf.update((50, 0), "gps") == Status.SKIPPED
    np.testing.assert_array_equal(kf.P, CART.P0)
    kf.predict(1.0, 2.0)
    np.testing.assert_array_equal(kf.x, [0, 20])
    kf.update((np.nan, 20.02), "gps")
    kf.update((5e6 + 0.02, np.nan), "gps")
    np.testing.assert_allclose(kf.x, [5e6, 20], atol=0.02)
    kf.update((5e6 + 9, np.nan), "gps")
    assert kf.x[0] == pytest.approx(5e6 + 4, abs=0.02)


def test_an_estimate_that_is_given_cancels_the_start():
    kf = Filter(CART, "ekf", max_delay=0.25)
    kf.x = [0, 0]
    for each in (kf, Filter(PLACED, "ekf", max_delay=0.25)):
        each.predict(1.0, 2.0)
        np.testing.assert_array_equal(each.x, [1, 2])


def test_a_catch_up_runs_the_health_and_the_hypotheses_again():
    """Every other sample comes late, while the tape jumps and its offset is ridden out and then followed."""
    t = np.arange(1, 201) * 0.05
    y = np.random.default_rng(0).normal(size=200) + 300 * (t > 4)
    runs = []
    for order in (np.arange(200), np.r_[0, np.arange(1, 199).reshape(-1, 2)[:, ::-1].ravel(), 199]):
        runs.append(Filter(PLACED, max_delay=0.25).run(t[order], y[order], sensor="tape", u=[0], aux=[0], check=False))
    on_time, late = (steps[::2] for steps in runs)
    assert on_time.resets[-1] == 1
    np.testing.assert_allclose(late.x, on_time.x, atol=1e-6)
    assert (late.health.tolist(), late.resets.tolist()) == (on_time.health.tolist(), on_time.resets.tolist())


LATE_INPUT = """
#include "mcuf.h"
#include <stddef.h>
#include <stdio.h>

int main(void)
{
    static mcuf_filter kf;
    const mcuf_real zeros[2] = {0, 0}, ten[1] = {10}, one[1] = {1};
    mcuf_init(&kf);
    mcuf_predict(&kf, 0.1, zeros);
    mcuf_predict(&kf, 0.1, zeros);
    mcuf_predict(&kf, 0.0, ten);
    mcuf_late_tape(&kf, 0.1, zeros, zeros, NULL);
    mcuf_update_tape(&kf, one, zeros, NULL);
    printf("%g", kf.nis);
    return 0;
}
"""


def test_in_c_a_late_sample_leaves_the_latest_inputs_in_force(tmp_path):
    """At rest the tape reads a tenth of the push, so the last sample is just what is predicted."""
    export(tmp_path, PLACED, Settings("ekf", max_delay=0.25, history=20))
    (tmp_path / "main.c").write_text(LATE_INPUT)
    run(tmp_path, "gcc", "mcuf.c", "main.c", "-o", "main")
    assert float(run(tmp_path, "./main")) == 0
