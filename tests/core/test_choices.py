"""Parameters, scales, the choices that a kind presets, and the kernels in a user's own loop."""

import copy
import pickle
import warnings

import numba
import numpy as np
import pytest

from mcuf_nb import Filter, InputError, Model, Sensor, Status, builtin_model
from mcuf_nb.compiler import cache
from mcuf_nb.model import process_noise, with_noise
from tests.core.problems import PENDULUM, ROVER, random_events

RANGE = builtin_model("range_2d")
ANCHORS = np.tile([[-9.0, -9, 2], [9, -9, 2], [9, 9, 2]], (10, 1))
T = np.arange(1, 31) / 10
RANGES = np.linalg.norm(ANCHORS - [0.5, -4, 1], axis=1) + np.random.default_rng(0).normal(0, 0.15, 30)


def tracked(kf, **others):
    return kf.run(T, RANGES, aux=ANCHORS, **others)


def test_parameters_and_scales_change_the_noise_with_no_compile(monkeypatch):
    expected = tracked(Filter(with_noise(RANGE, None, R=0.09), "ukf", Q_scale=10))
    monkeypatch.setattr(cache, "_load_or_build", None)
    by_hand = Filter(RANGE, "ukf")
    by_hand.parameters["acceleration_density"], by_hand.R_scale["uwb"] = 1.5, 4
    by_hand.Q_scale = 2
    for kf in (
        Filter(RANGE, "ukf", parameters={"acceleration_density": 3, "range_variance": 0.09}),
        Filter(RANGE, "ukf", Q_scale=10, R_scale=4),
        Filter(RANGE, "ukf", Q_scale=10, R_scale={"uwb": 4}),
        pickle.loads(pickle.dumps(by_hand)),
        by_hand,
    ):
        np.testing.assert_allclose(tracked(kf).P, expected.P, rtol=1e-9, atol=1e-15)
    assert abs(tracked(Filter(RANGE, "ukf")).P - expected.P).max() > 0.1
    assert RANGE.parameters["acceleration_density"] == 0.3


def test_a_parameter_reaches_h_and_outlasts_a_reset():
    kf = Filter(RANGE, "ekf")
    kf.parameters["tag_height"] = 3.0
    kf.reset()
    assert kf.run([0], [5.0], aux=(0, 0, 0)).innovation[0, 0] == 0


def test_r_scale_multiplies_a_samples_own_noise_too():
    np.testing.assert_array_equal(tracked(Filter(RANGE, "ekf", R_scale=4), R=1).x, tracked(Filter(RANGE, "ekf"), R=4).x)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tag_hieght": 1}, "Did you mean 'tag_height'"),
        ({"tag_height": np.nan}, "finite"),
        ({"range_variance": -1}, "R has a negative"),
    ],
)
def test_a_bad_parameter_is_refused_and_the_old_stays(values, message):
    kf = Filter(RANGE, "ekf")
    with pytest.raises(InputError, match=message):
        kf.parameters.update(values)
    assert kf.parameters == RANGE.parameters


def test_a_built_in_sensor_keeps_its_noise_in_a_model_without_its_parameters():
    model = Model(RANGE.states, RANGE.f, x0=RANGE.x0, P0=RANGE.P0, Q=1, sensors=RANGE.sensors)
    assert model.sensors["uwb"].R == 0.15**2
    assert not model.sensors["uwb"].computes_R


def test_a_models_parameters_cannot_be_changed():
    with pytest.raises(TypeError, match=r"kf\.parameters"):
        RANGE.parameters["tag_height"] = 2


def noise_of(Q, **others):
    model = Model("x", lambda x: x, x0=3, P0=1, Q=Q, sensors={"s": Sensor(lambda x: x, "y", 1)}, inputs="u", **others)
    return process_noise(model, np.array([0.5]), u=[7])[0, 0, 0]


@pytest.mark.parametrize(
    ("Q", "parameters", "expected"),
    [
        (lambda step: step, {}, 0.5),
        (lambda p: p, {}, 0.5),
        (lambda p: p.a, {"a": 2}, 2),
        (lambda step, x=9: step * x, {}, 4.5),
        (lambda x, dt: x * dt, {}, 1.5),
        (lambda dt, u, p: dt * u * p.a, {"a": 2}, 7),
    ],
)
def test_q_gets_its_arguments_by_name_and_a_lone_one_is_dt(Q, parameters, expected):
    with warnings.catch_warnings(action="error"):
        assert noise_of(Q, parameters=parameters) == expected


def test_a_lone_x_is_still_dt_with_a_warning():
    with pytest.warns(UserWarning, match=r"Q\(x, dt\)"):
        assert noise_of(lambda x: x) == 0.5


def swung(model, kind, **settings):
    events = random_events(PENDULUM, 0, 30)
    events.y[5::6, 0] += 3
    return Filter(model, kind, **settings).run(events.t, events.y), events


@pytest.mark.parametrize(("kind", "linearise", "same"), [("ukf", "jacobian", "ekf"), ("hekf", "sigma", "hukf")])
def test_a_kind_is_a_preset_of_its_choices(kind, linearise, same):
    np.testing.assert_array_equal(swung(PENDULUM, kind, linearise=linearise)[0].x, swung(PENDULUM, same)[0].x)
    assert not np.array_equal(swung(PENDULUM, kind)[0].x, swung(PENDULUM, same)[0].x)


def test_a_model_states_how_guarded_alone_linearises():
    stated = Model(
        PENDULUM.states,
        PENDULUM.f,
        x0=PENDULUM.x0,
        P0=PENDULUM.P0,
        Q=[[1e-4, 5e-5], [5e-5, 1e-3]],
        sensors=PENDULUM.sensors,
        linearise="jacobian",
    )
    for kind, linearise in (("guarded", "jacobian"), ("ukf", "sigma")):
        np.testing.assert_array_equal(swung(stated, kind)[0].x, swung(PENDULUM, kind, linearise=linearise)[0].x)


@pytest.mark.parametrize("kind", ["ekf", "hekf", "ukf", "hukf", "mcuf"])
def test_a_gate_is_the_same_as_leaving_those_outputs_out(kind):
    gated, events = swung(PENDULUM, kind, gate=4)
    rejected = gated.rejected[:, None] >> np.arange(2) & 1 == 1
    assert rejected.sum() >= 3
    np.testing.assert_allclose(
        gated.x, Filter(PENDULUM, kind).run(events.t, np.where(rejected, np.nan, events.y)).x, atol=1e-14
    )


@pytest.mark.parametrize(
    ("deviations", "status"), [(2.99, Status.OK), (3.01, Status.REJECTED), (-3.01, Status.REJECTED)]
)
def test_the_gate_is_in_deviations_of_the_innovation(deviations, status):
    assert Filter(ROVER, "ukf", gate=3).update(deviations * np.sqrt(2), "wall", aux=0) == status


@pytest.mark.parametrize("kind", ["hukf", "mcuf"])
def test_a_sensor_that_is_not_robust_is_neither_weighed_nor_gated(kind):
    plain = with_noise(PENDULUM, None, robust=False)
    np.testing.assert_allclose(swung(plain, kind, gate=2)[0].x, swung(PENDULUM, "ukf")[0].x, atol=1e-14)


def test_a_run_in_two_parts_is_the_run_in_one():
    t, kf = 100 + T, Filter(RANGE, "ukf")
    t[15] = t[14]
    kf.run(t[:15], RANGES[:15], aux=ANCHORS[:15], start=100)
    rest = kf.run(t[15:], RANGES[15:], aux=ANCHORS[15:])
    np.testing.assert_array_equal(rest.x, Filter(RANGE, "ukf").run(t, RANGES, aux=ANCHORS, start=100).x[15:])
    assert kf.t == pytest.approx(3)


@pytest.fixture(scope="module")
def own_loop():
    kernels = Filter(RANGE, "mcuf", precision="float32").kernels
    predict, update, estimate = kernels.predict, kernels.update, kernels.estimate

    @numba.njit(_nrt=False)  # without the runtime, code that allocates does not compile
    def loop(memory, sensor, u, ys, auxes, xs):
        worst = 0
        for k in range(len(ys)):
            predict(memory, 0.1, u)
            worst = max(worst, update(memory, sensor, ys[k], auxes[k]))
            estimate(memory, xs[k])
        return worst

    return loop


def test_the_kernels_run_in_a_users_loop_as_the_filter_does(own_loop):
    kf, xs = Filter(RANGE, "mcuf", precision="float32"), np.zeros((30, 4))
    twin, snapshot = copy.copy(kf), kf.memory.copy()
    assert own_loop(kf.memory, 0, np.empty(0), RANGES[:, None].copy(), ANCHORS, xs) == Status.OK
    for y, aux, x in zip(RANGES, ANCHORS, xs, strict=True):
        twin.predict(0.1)
        twin.update(y, aux=aux)
        np.testing.assert_array_equal(x, twin.x)
    assert (kf.t, kf.nis, kf.status, kf.P.tolist()) == (twin.t, twin.nis, twin.status, twin.P.tolist())
    own_loop(snapshot, 0, np.empty(0), RANGES[:, None].copy(), ANCHORS, xs)
    np.testing.assert_array_equal(xs[-1], kf.x)


@pytest.mark.parametrize(
    ("sensor", "aux", "cut", "message"),
    [(1, 3, 0, "no sensor"), (0, 2, 0, "fewer values"), (0, 3, 8, "not the memory")],
)
def test_the_kernels_refuse_what_would_reach_outside_their_arrays(own_loop, sensor, aux, cut, message):
    memory = Filter(RANGE, "mcuf", precision="float32").memory[cut:]
    with pytest.raises(ValueError, match=message):
        own_loop(memory, sensor, np.empty(0), np.ones((1, 1)), np.ones((1, aux)), np.zeros((1, 4)))


def test_the_specialised_module_can_be_read():
    source = Filter(RANGE, "ukf").kernels.source
    assert "def predict(" in source
    assert "p_tag_height" in source
