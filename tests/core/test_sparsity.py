"""What makes a Jacobian step cheap must not change its result."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from mcuf_nb import Filter, Model, Sensor, Status, where
from mcuf_nb.compiler import equations
from mcuf_nb.kernels import kalman
from mcuf_nb.rotations import rotate
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from mcuf_nb.tracing.composition import Composition
from mcuf_nb.tracing.graph import operands
from mcuf_nb.tracing.identities import share_equal_values
from mcuf_nb.tracing.multiples import multiply
from mcuf_nb.tracing.trace import trace
from tests.core.problems import random_events
from tests.core.test_filters import assert_same_estimates
from tests.core.textbook import Textbook


def operations(program):
    return sum(bool(operands(node)) for node in program.nodes)


def shared(function, exact=0, quaternions=()):
    return share_equal_values(trace("f", function, {"x": 7})[0], exact, quaternions)


def test_values_that_are_equal_by_algebra_are_computed_once():
    def function(x):
        a, b = x[:2]
        return (a + b) * (a - b), a * a - b * b, b * b - a * a, a / b * b - a, math.sin(a * b) / math.sin(a / (1 / b))

    assert operations(shared(function)) == 4
    assert shared(function).evaluate({"x": [3.0, 2.0]}) == [5, 5, -5, 0, 1]
    assert operations(shared(function, exact=2)) == 7


def test_unit_length_is_assumed_of_quaternions_alone():
    def stretch(x):
        return np.sum(rotate(x[:4], x[4:]) ** 2) - x[4:] @ x[4:]

    assert shared(stretch, quaternions=[range(4)]).nodes == (("const", 0.0),)
    assert shared(stretch).evaluate({"x": np.arange(7.0)})[0] == pytest.approx(stretch(np.arange(7.0)))


def test_nothing_is_assumed_of_a_choice_or_a_function():
    program = shared(lambda x: [where(x[0] < 1e300, x[1], x[2]) - x[1], abs(x[0]) - x[0], math.sqrt(x[1] ** 2) - x[1]])
    assert program.evaluate({"x": [-1.0, -2.0, 3.0]}) == [0, 2, 4]
    assert program.evaluate({"x": [1e301, 2.0, 3.0]}) == [1, 0, 0]


@pytest.mark.parametrize(("columns", "saved"), [(2, 0), (3, 8), (4, 12)])
def test_a_row_that_is_a_multiple_of_another_shares_its_sum(columns, saved):
    made = Composition()
    a, dx, (dt,) = made.argument("a", columns), made.argument("dx", columns + 1), made.argument("dt", 1)
    matrix = np.array([[*(-(a * dt) / 2), dt], [*a, a[0] * a[1]]])
    plain, lean = made.program(matrix @ dx), made.program(multiply(made.graph, matrix, dx))
    values = {"a": [2.0, 3.0, 5.0, 7.0], "dx": [1.0, -2.0, 4.0, 8.0, 3.0], "dt": [0.25]}
    assert lean.evaluate(values) == plain.evaluate(values)
    assert operations(plain) - operations(lean) >= saved
    assert (operations(plain) > operations(lean)) == bool(saved)


def glide(x, dt):
    gain = dt * (np.sin(x[2]) * x[3] - 0.1 * x[1] ** 3)
    return x[0] + dt * (x[1] + gain / 2), x[1] + gain, x[2] + 0.3 * dt, x[3]


def glider():
    sensors = {
        "mixed": Sensor(lambda x: (x[0], x[1] * x[3], x[2]), ("a", "b", "c"), [[4, 1, 2], [1, 3, 1], [2, 1, 5]]),
        "apart": Sensor(lambda x: (x[3], np.sin(x[0])), ("d", "e"), [2, 1]),
    }
    return Model(("p", "v", "a", "k"), glide, x0=[0, 1, 0.5, 2], P0=1, Q_per_second=0.1, sensors=sensors)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [(), ("_MOST_UNROLLED",), ("_MODEST", "_TIMES_A_DIRECTION")])
def test_each_way_to_write_a_jacobian_gives_the_textbooks_filter(monkeypatch, limits):
    for limit in limits:
        monkeypatch.setattr(equations, limit, 0)
    model = glider()
    written = equations.Equations(model)
    sparse = written.sparse_motion()
    assert (sparse is not None) == written.jacobian_sensing(0)[1] == (len(limits) < 2)
    assert bool(sparse and written.whole_motion(sparse)) == (not limits)
    events = random_events(model, 0, 40)
    x, P, _, nis = Textbook(model, lambda dt: 0.1 * dt * np.eye(4), "ekf").run(events)
    steps = Engine(model, Settings("ekf")).run(events)
    assert_same_estimates(steps, x, P, 1e-7)
    np.testing.assert_allclose(steps.nis, nis, rtol=1e-6)


def test_an_update_that_fails_leaves_all_of_p_as_it_was():
    kf = Filter(glider(), "ekf")
    kf.P = P = 100 * (np.eye(4) + 0.5)
    assert kf.update([1.7e308, -1.7e308], "apart") == Status.FAILED
    np.testing.assert_array_equal(kf.P, P)
    np.testing.assert_array_equal(kf.x, kf.model.x0)


def sharp_update(monkeypatch, P, H, R, cancelling=kalman.CANCELLING):
    """P after the kernels, run as Python in float32, and after the same update in float64."""
    for name, value in {"E": 3, "READ": 2, "EPS": 2.0**-23, "CANCELLING": cancelling}.items():
        monkeypatch.setattr(kalman, name, value)
    P, H, R = (np.array(each, np.float32) for each in (P, [H], [[R]]))
    estimate = SimpleNamespace(P=P.copy())
    measurement = SimpleNamespace(m=1, used=1, H=H, noise=R, R=R, innovation=np.zeros(1, np.float32))
    correction = SimpleNamespace(**{name: np.zeros(3, np.float32) for name in ("shift", "cross", "excess", "share")})
    kalman.take_rows(measurement, correction, estimate)
    cross = P[:, :2].astype(float) @ H[0]
    exact = P - np.outer(cross, cross) / (cross[:2] @ H[0] + float(R[0, 0]))
    return np.tril(estimate.P) + np.tril(estimate.P, -1).T, exact


WIDE = np.array([[3.1, 1.7, -0.9], [1.7, 2.3, 0.4], [-0.9, 0.4, 1.3]])


def test_a_sharp_measurement_keeps_the_digits_of_its_states_variance_and_covariances(monkeypatch):
    found, exact = sharp_update(monkeypatch, WIDE, [0.7, 0], 1e-5)
    np.testing.assert_allclose(found, exact, rtol=1e-4)
    assert abs(sharp_update(monkeypatch, WIDE, [0.7, 0], 1e-5, cancelling=0)[0][0] / exact[0] - 1).max() > 1e-3


def test_no_variance_falls_below_the_noise_through_the_gain(monkeypatch):
    for scale in np.geomspace(1, 1e3, 30):
        found, _ = sharp_update(monkeypatch, scale * WIDE, [0.7, 0], 1e-18)
        assert found[0, 0] >= 0.999 * 1e-18 / 0.49


def test_p_stays_positive_when_a_state_that_is_not_read_is_fixed_too(monkeypatch):
    for gain in np.linspace(0.3, 3, 30):
        along = np.array([1.3, 0, gain])
        found, _ = sharp_update(monkeypatch, np.outer(along, along) + np.diag([0, 1, 0]), [1, 0], 1e-9)
        assert found[2, 2] > 2.0**-25 * gain**2


@pytest.mark.parametrize(("remaining", "is_mended"), [(0.009, True), (0.011, False)])
def test_only_an_update_that_cancels_is_mended(monkeypatch, remaining, is_mended):
    mended = []
    monkeypatch.setattr(kalman, "restore_digits", lambda *args: mended.append(True))
    found, exact = sharp_update(monkeypatch, WIDE, [1, 0], 3.1 * remaining / (1 - remaining))
    assert bool(mended) == is_mended
    np.testing.assert_allclose(found, exact, rtol=1e-4)
