import numpy as np
import pytest
from scipy import stats

from mcuf_nb import InputError, Model, Sensor, builtin_model
from mcuf_nb.model import with_noise
from mcuf_nb.simulation.noise import Noise, NoiseSource
from mcuf_nb.simulation.simulator import Simulation, Simulator
from tests.studies.cart import CART

R = np.array([[4.0, 1.5], [1.5, 1.0]])


def draw(noise, count=40_000):
    return NoiseSource(noise, R, count).draw(np.random.default_rng(1))


def test_gaussian_noise_has_the_models_covariance():
    assert np.cov(draw(Noise()).T) == pytest.approx(R, rel=0.03)


def test_mixture_noise_follows_its_distribution():
    values = draw(Noise("mixture", 1.0, 100.0, 0.2))[:, 0]
    assert stats.kstest(values, lambda x: 0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x / 10)).pvalue > 0.01


def test_student_noise_follows_its_distribution():
    assert stats.kstest(draw(Noise("student-t", dof=3))[:, 0] / 2, stats.t(3).cdf).pvalue > 0.01


def test_a_singular_covariance_gives_noise_along_its_one_direction():
    values = draw(Noise(variance=[[1, 2], [2, 4]]))
    assert values[:, 1] == pytest.approx(2 * values[:, 0], abs=1e-6)
    assert values[:, 0].std() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "gausian"}, "Did you mean 'gaussian'"),
        ({"kind": "mixture", "outlier_share": 0.1}, "needs outlier_variance"),
        ({"dof": 3}, "takes no dof"),
        ({"kind": "mixture", "outlier_share": 2, "outlier_variance": 1}, "outlier_share must be from 0 to 1"),
    ],
)
def test_bad_noise_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        Noise(**keys)


def test_the_falling_bodys_true_track_is_that_of_the_shared_vectors(request):
    log = np.loadtxt(request.path.parents[1] / "vectors/falling_body/log.csv", delimiter=",", skiprows=1)
    plan = Simulation(50, {"radar": 10}, [300_000, -20_000, 0.001], noise={"radar": Noise(variance=0)})
    events, truth = Simulator(builtin_model("falling_body"), plan)(0)
    assert events.t == pytest.approx(log[:, 0])
    assert truth == pytest.approx(log[:, 2:], rel=1e-9)
    assert events.y[:, 0] == pytest.approx(np.hypot(1e5, log[:, 2] - 1e5), rel=1e-9)


def test_sensors_keep_their_own_rates_and_aux_rows():
    plan = Simulation(
        1,
        {"tape": 4, "wheel": 2},
        x0=[0, 1],
        noise=dict.fromkeys(CART.sensors, Noise(variance=0)),
        process_noise=Noise(variance=0),
        inputs=[2],
        aux={"tape": [[10], [20]]},
    )
    events, truth = Simulator(CART, plan)(0)
    t = np.array([0.25, 0.5, 0.5, 0.75, 1, 1])
    assert events.sensor.tolist() == [0, 0, 1, 0, 0, 1]
    assert truth == pytest.approx(np.column_stack([t + t**2, 1 + 2 * t]))
    assert events.y[:, 0] == pytest.approx(np.where(events.sensor, 1 + 2 * t, t + t**2 - [10, 20, 0, 10, 20, 0]))


def test_process_noise_and_a_random_start_spread_the_truth_as_the_model_says():
    plan = Simulation(2, {"wheel": 5}, random_start=True, inputs=[0])
    simulator = Simulator(CART, plan)
    speeds = [simulator(run)[1][-1, 1] for run in range(2000)]
    assert np.var(speeds) == pytest.approx(CART.P0[1, 1] + 2 * 0.5, rel=0.1)


def test_a_run_depends_on_its_seed_and_number_alone():
    def y(seed, *runs):
        simulator = Simulator(CART, Simulation(1, {"wheel": 5}, inputs=[0], seed=seed))
        return [simulator(run)[0].y.tobytes() for run in runs][-1]

    assert y(0, 3) == y(0, 7, 1, 3)
    assert len({y(0, 3), y(0, 4), y(1, 3), y(1, 2)}) == 4


def test_a_sensor_that_states_its_outliers_is_simulated_with_them():
    model = with_noise(CART, "wheel", R=1, outlier_R=101, outlier_share=0.25)
    events, truth = Simulator(model, Simulation(4000, {"wheel": 10}, inputs=[0]))(0)
    assert np.var(events.y[:, 0] - truth[:, 1]) == pytest.approx(26, rel=0.06)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (Simulation(1, {"wheel": 5}), "give inputs"),
        (Simulation(1, {"tape": 5}, inputs=[0]), "'tape' needs aux"),
        (Simulation(0.1, {"wheel": 5}, inputs=[0]), "give 0 samples"),
        (Simulation(1e6, {"wheel": 1e6}, inputs=[0]), "1,000,000,000,000 samples"),
    ],
)
def test_a_plan_that_cannot_run_is_refused(plan, message):
    with pytest.raises(InputError, match=message):
        Simulator(CART, plan)


def test_a_true_track_that_blows_up_is_refused():
    model = Model("x", lambda x: x * x, Q=0, x0=2, P0=1, sensors={"s": Sensor(lambda x: x, "y", 1)})
    with pytest.raises(InputError, match="not finite from t = 10 s"):  # 2^(2^10) is past the largest float
        Simulator(model, Simulation(20, {"s": 1}))
