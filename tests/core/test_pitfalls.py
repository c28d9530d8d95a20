"""Faults that users of other filters have met, each with its right answer."""

import math

import numpy as np
import pytest

from mcuf_nb import Filter, InputError, Model, Sensor, Status, builtin_model, where
from mcuf_nb.model import programs, with_start
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import KINDS, PRECISIONS, Settings
from tests.core.problems import PENDULUM, ROVER, random_events, random_problem

SIGMA_KINDS = ("ukf", "hukf", "mcuf", "guarded")


def disguised(value):
    """The identity, in a form that is not known to be linear, so that sigma points really go through it."""
    return where(value == 1e37, 0.0, value)


def turned(angle):
    return where(angle > math.pi, angle - 2 * math.pi, angle)


# Three models side by side: a scalar that stays or takes its root, a heading, and a count of the calls of f.
BENCH = Model(
    states=("x", "heading", "calls"),
    f=lambda x, dt, u: (where(u[0] > 0, np.sqrt(x[0]), x[0]), turned(x[1]), x[2] + (dt > 0)),
    inputs="takes_root",
    angles="heading",
    substep=0.001,
    max_substeps=2000,
    Q_per_second=[1, 0, 0],
    x0=[0, 0, 0],
    P0=[1, 0.01, 0],
    sensors={
        "scalar": Sensor(lambda x: disguised(x[0]), "y", 1.0),
        "pair": Sensor(lambda x: (disguised(x[0]), x[0]), ("a", "b"), [[1.0, 0.8], [0.8, 2.0]]),
        "compass": Sensor(lambda x: turned(x[1]), "bearing", 0.01, angles="bearing"),
        "root": Sensor(lambda x: np.sqrt(x[0]), "y", 1.0),
    },
)


@pytest.fixture(params=PRECISIONS)
def precision(request):
    return request.param


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def bench(kind, precision):
    """Makes a filter. Unless `robust`, its weights are all one, so that each kind must give Kalman's answer."""

    def make(x=0.0, P=1.0, heading=0.0, robust=False):
        tuning = {} if robust else {"sigma": 1e9, "huber": 1e9}
        return Filter(with_start(BENCH, [x, heading, 0], [P, 0.01, 0]), kind, precision=precision, **tuning)

    return make


@pytest.fixture
def near(precision):
    return lambda value: pytest.approx(value, rel=2e-5 if precision == "float32" else 1e-11)


def scalar_model(**changes):
    given = {"f": lambda x: x, "x0": [0, 0], "P0": 1, "Q": 1, "sensors": {"s": Sensor(lambda x: x[0], "y", 1)}}
    return Model(("a", "b"), **given | changes)


def test_process_noise_reaches_the_update(bench, near):
    kf = bench()
    kf.predict(1.0, 0)
    kf.update(1.0, "scalar")
    assert (kf.x[0], kf.P[0, 0]) == near((2 / 3, 2 / 3))


def test_updates_without_a_predict(bench, near):
    kf = bench()
    for _ in range(2):
        kf.update(1.0, "scalar", R=0.1)
    assert (kf.x[0], kf.P[0, 0]) == near((20 / 21, 1 / 21))


def test_a_start_that_is_known_exactly(bench, near):
    kf = bench()
    kf.P = 0
    assert kf.update(1.0, "scalar") == Status.OK
    assert not kf.x.any()
    assert not kf.P.any()
    assert kf.predict(1.0, 0) == kf.update(1.0, "scalar") == Status.OK
    assert kf.x == near([0.5, 0, 1000])
    assert near(np.diag([0.5, 0, 0])) == kf.P


def test_two_states_that_are_one(kind, precision, near):
    P0 = np.kron(np.eye(2), np.ones((2, 2)))
    kf = Filter(with_start(ROVER, [0, 0, 0, 0], P0), kind, precision=precision, sigma=1e9)
    assert kf.update(1.0, "wall", aux=0) == Status.OK
    assert kf.x[:2] == near([0.5, 0.5])


def test_an_exact_sensor_is_refused_and_a_nearly_exact_one_stays_finite(bench):
    with pytest.raises(InputError, match="R must be positive definite"):
        Sensor(lambda x: x, "y", 0.0)
    kf = bench(robust=True)
    for _ in range(100):
        assert kf.update(0.0, "scalar", R=1e-30) == Status.OK
    assert kf.x[0] == 0
    assert 0 <= kf.P[0, 0] < 1e-29


@pytest.mark.parametrize("name", ["P0", "Q", "Q_per_second", "Q(dt)", "R"])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5], [0.1, 1]], "not symmetric"),
        ([1, -1], "negative variance"),
        ([[1, 2], [2, 1]], "not positive semi-definite"),
        ([[0, 1e-9], [1e-9, 1]], "not positive semi-definite"),
        (np.eye(3), "shape"),
        ([1, np.nan], "finite"),
    ],
)
def test_a_bad_covariance_is_refused_by_name(name, matrix, message):
    builders = {
        "R": lambda: Sensor(lambda x: x, ("a", "b"), matrix),
        "Q(dt)": lambda: scalar_model(Q=lambda dt: dt * np.array(matrix)),
    }
    with pytest.raises(InputError, match=message) as refusal:
        builders.get(name, lambda: scalar_model(**{"Q": None if name == "Q_per_second" else 1, name: matrix}))()
    assert str(refusal.value).startswith(f"{name} ")


def test_sigma_points_across_pi(bench, near):
    kf = bench(heading=3.1)
    kf.predict(0.001, 0)
    assert (kf.x[1], kf.P[1, 1]) == near((3.1, 0.01))


def test_sigma_points_across_pi_under_a_negative_centre_weight(precision):
    kf = Filter(with_start(BENCH, [0, 3.14, 0]), "ukf", alpha=0.1, precision=precision)
    kf.predict(0.001, 0)
    assert (kf.x[1], kf.P[1, 1]) == pytest.approx((3.14, 0.01), rel=1e-3)


def test_a_bearing_across_pi(bench):
    kf, innovation = bench(heading=3.1), 2 * math.pi - 6.2
    kf.update(-3.1, "compass", R=0.03)
    assert kf.x[1] == pytest.approx(3.1 + innovation / 4, abs=1e-5)
    assert kf.nis == pytest.approx(innovation**2 / 0.04, rel=1e-4)
    kf.update(-3.0, "compass", R=1e-6)
    assert kf.x[1] == pytest.approx(-3.0, abs=1e-3)


@pytest.mark.parametrize("kind", SIGMA_KINDS)
def test_points_that_collapse_are_never_silent(kind):
    with pytest.raises(InputError, match="collapse at this precision"):
        Filter(with_start(BENCH, [1e5, 0, 0]), kind, alpha=1e-3, precision="float32")
    kf = Filter(BENCH, kind, alpha=1e-3, precision="float32")
    kf.x = [1e5, 0, 0]
    with pytest.warns(RuntimeWarning, match="collapse at this precision"):
        assert kf.predict(0.001, 0) == Status.COLLAPSED
    assert kf.x[0] == 1e5


def test_a_precise_sample_after_a_vague_prior(bench):
    kf = bench(P=1e6, robust=True)
    kf.update(5.0, "scalar", R=1e-3)
    assert (kf.x[0], kf.P[0, 0]) == pytest.approx((5.0, 1e-3), rel=1e-3)


@pytest.mark.parametrize("y", [np.nan, np.inf, -np.inf, None])
def test_a_sample_that_is_no_number_is_skipped(bench, y):
    kf = bench(x=0.3)
    x, P = kf.x, kf.P
    assert kf.update(y, "scalar") == kf.status == Status.SKIPPED
    assert (kf.x == x).all()
    assert (kf.P == P).all()


@pytest.mark.parametrize(("y", "R"), [((1, np.nan), 1.0), ((np.nan, 1), 2.0)])
def test_one_missing_output_leaves_the_update_of_the_other(bench, near, y, R):
    pair, single = bench(robust=True), bench(robust=True)
    assert pair.update(y, "pair") == single.update(1.0, "scalar", R=R)
    assert (pair.x[0], pair.P[0, 0], pair.nis) == near((single.x[0], single.P[0, 0], 1 / (1 + R)))


@pytest.mark.parametrize("y", [1e30, -3e38, 1e300])
def test_an_absurd_sample_leaves_a_finite_state(bench, kind, y):
    kf = bench(robust=True)
    kf.update(y, "scalar")
    assert np.isfinite(kf.x).all()
    assert np.isfinite(kf.P).all()
    if kind == "guarded":
        assert kf.status in (Status.REJECTED, Status.SKIPPED)
        assert (kf.x[0], kf.P[0, 0]) == (0, 1)


def test_noise_per_second_does_not_depend_on_the_steps(bench, near):
    many, one = bench(), bench()
    for _ in range(10):
        many.predict(0.1, 0)
    one.predict(1.0, 0)
    assert (many.P[0, 0], one.P[0, 0]) == near((2, 2))


@pytest.mark.filterwarnings("error")
def test_a_constant_q_on_an_uneven_log_gets_a_warning():
    y = np.full((3, 2), 0.5)
    with pytest.warns(RuntimeWarning, match="Q is a constant.*Q_per_second"):
        Filter(PENDULUM).run([0.05, 0.1, 0.3], y)
    Filter(PENDULUM).run([0.05, 0.101, 0.15], y)
    Filter(ROVER).run([0.05, 0.1, 0.3], y, sensor="gps", u=[0, 0])


def test_a_late_or_repeated_time_never_goes_backwards(bench, near):
    steps = bench().run([0, 0.2, 0.1, 0.2, 0.3], [np.nan] * 5, sensor="scalar", u=0)
    assert steps.variance[:, 0] == near([1, 1.2, 1.2, 1.2, 1.3])
    assert list(steps.status == Status.LATE) == [False, False, True, False, False]


def test_dt_keeps_its_digits_on_a_unix_clock(bench):
    steps = bench().run([1.7e9 + 0.125], [np.nan], sensor="scalar", u=0, start=1.7e9)
    assert steps.x[0, 2] == 125


@pytest.mark.parametrize(("dt", "count"), [(0.4 - 0.3, 100), (0.1, 100), (0.1001, 101), (1e-9, 1), (1.7, 1700)])
def test_the_count_of_substeps(bench, dt, count):
    kf = bench()
    assert kf.predict(dt, 0) == Status.OK
    assert kf.x[2] == count


@pytest.mark.slow
@pytest.mark.parametrize("kind", SIGMA_KINDS)
def test_fifteen_states_keep_p_positive_under_the_defaults(kind, precision):
    model = with_start(random_problem("large")[0], P0=4.0)
    steps = Engine(model, Settings(kind, precision=precision)).run(random_events(model, 0, 300))
    assert steps.status.max() <= Status.SKIPPED
    assert np.linalg.eigvalsh(steps.P.astype(float)).min() > 0


def test_a_long_gap_is_crossed_in_bounded_time_and_the_track_resumes(bench):
    kf = bench(robust=True)
    with pytest.warns(RuntimeWarning, match="max_substeps"):
        assert kf.predict(1e6, 0) == Status.COARSE
    assert (kf.x[2], kf.P[0, 0]) == pytest.approx((2000, 1e6 + 1))
    assert kf.update(900.0, "scalar") == Status.OK
    assert kf.x[0] == pytest.approx(900, abs=0.01)


def test_a_bare_number_from_h_and_a_column_as_x0():
    model = scalar_model(x0=[[1], [2]], sensors={"s": Sensor(lambda x: x[0] * x[1], "y", 1)})
    assert model.x0.tolist() == [1, 2]
    assert programs(model).sensing[0].evaluate({"x": [3.0, 4.0]}) == [12]


def test_a_wrong_count_of_values_is_refused_with_both_counts():
    with pytest.raises(InputError, match="f returns 3 values, but there are 2 states"):
        scalar_model(f=lambda x: (x[0], x[1], 0))
    with pytest.raises(InputError, match="h of 's' returns 2 values, but there are 1 outputs"):
        scalar_model(sensors={"s": Sensor(lambda x: x, "y", 1)})


def test_nan_from_the_model_keeps_the_last_good_state(bench, kind):
    kf = bench(x=0.5 if kind in SIGMA_KINDS else -0.5)  # with sigma points, just one of them is negative
    x, P = kf.x, kf.P
    assert kf.predict(0.001, 1) == kf.update(1.0, "root") == Status.FAILED
    assert (kf.x == x).all()
    assert (kf.P == P).all()
    assert kf.update(x[0], "scalar") == Status.OK


def test_a_state_of_zero_passes_the_stop_test(bench, kind):
    kf = bench(robust=True)
    assert kf.update(0.0, "scalar") == Status.OK
    assert kf.iterations == (kind not in ("ekf", "ukf"))
    assert not kf.x.any()


def altitudes(offset, precision):
    t = np.arange(1, len(offset) + 1) * 0.05
    y = offset + np.random.default_rng(0).normal(0, 3, len(t))
    return Filter(builtin_model("altimeter"), precision=precision).run(t, y).x[:, 0]


@pytest.mark.parametrize("jump", [30, 1e3, -1e5])
def test_guarded_follows_a_lasting_jump(jump, precision):
    truth = np.repeat([0, jump], 200)
    assert abs(altitudes(truth, precision) - truth)[300:].max() < 6


@pytest.mark.parametrize("size", [50, 1e3, 1e9])
def test_guarded_rides_out_a_short_burst(size, precision):
    assert abs(altitudes(np.repeat([0, size, 0], [200, 8, 100]), precision)).max() < 12
