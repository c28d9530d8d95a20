"""The rules of the fresh start that `guarded` tries while an output is in dispute."""

import numpy as np
import pytest

from mcuf_nb import Filter, Model, Sensor
from mcuf_nb.compiler.roles import biases
from mcuf_nb.model import with_noise, with_start
from mcuf_nb.settings import PRECISIONS
from tests.core.problems import ROVER, TUMBLER

STILL = with_start(ROVER, [0, 5, 0, 0], [1, 2, 3, 4])
WALL = list(STILL.sensors).index("wall")

# A state of each role, and a start of each kind.
SLED = Model(
    states=("place", "height", "heading", "bias"),
    f=lambda x, dt, u: (x[0] + dt * (u[0] - x[3]), x[1] + dt * u[0], x[2] + dt * u[0], x[3]),
    inputs=("speed", "bearing"),
    angles=("heading",),
    Q_per_second=[0, 0.1, 0.01, 0.001],
    x0=[0, 5, 0.1, 0.2],
    P0=[1, 2, 0.3, 0.04],
    start=lambda x, u: (x[0], x[1], u[1], x[3]),
    sensors={
        "tape": Sensor(lambda x: x[0], "length", 1.0),
        "gps": Sensor(lambda x: x[1], "height", 1.0, start=lambda x, y: (x[0], y[0], x[2], x[3])),
    },
)


@pytest.fixture(params=PRECISIONS)
def precision(request):
    return request.param


def fresh(kf):
    """A view of the filter's memory."""
    return kf._engine.memory["robust"]["fresh"]


def read(kf, *readings, sensor="wall"):
    """Samples of one moment. Each reads the rover's east alone, or the sled's place."""
    for y in readings:
        kf.update([y, np.nan] if sensor == "camera" else y, sensor, aux=0 if sensor == "wall" else None)


def astray(precision, east=100, model=STILL):
    """A rover that is certain of a wrong place, so that no follower helps. The wall has missed four times."""
    kf = Filter(model, precision=precision, Q_scale=0)
    kf.x, kf.P = [east, 77, 0, 0], 0
    read(kf, 0, 0, 0, 0)
    return kf


def sled_astray():
    """The same for the sled, whose fresh start has begun, and is waiting for inputs."""
    kf = Filter(SLED)
    kf.x, kf.P = [100, 77, 1, 3], 0
    read(kf, 0, 0, 0, 0, 0, sensor="tape")
    return kf


@pytest.mark.parametrize("robust", [True, False])
def test_a_dispute_calls_for_a_fresh_start(precision, robust):
    kf = astray(precision, model=with_noise(STILL, "wall", robust=robust))
    assert not fresh(kf)["is_running"]
    read(kf, 0)
    assert fresh(kf)["is_running"]


def test_it_begins_with_p0_at_x0_and_at_the_estimate_by_turns(precision):
    kf = astray(precision)
    for turn, (east, north) in enumerate([(0, 5), (100, 77)] * 2):
        read(kf, east)
        assert fresh(kf)["estimate"]["x"] == pytest.approx([east, north, 0, 0])
        assert fresh(kf)["estimate"]["P"].diagonal() == pytest.approx([0.5, 2, 3, 4])
        read(kf, 0)
        kf.P = [0, 1 + turn, 0, 0]  # which drops it


def test_biases_always_go_back_to_x0():
    kf = sled_astray()
    assert fresh(kf)["estimate"]["x"] == pytest.approx(SLED.x0)
    kf.P = [0, 1, 0, 0]
    read(kf, 0, sensor="tape")
    assert fresh(kf)["estimate"]["x"] == pytest.approx([100, 77, 1, 0.2])


def test_only_a_model_with_inputs_has_biases():
    common = {"Q_per_second": 1, "x0": [0, 0], "P0": 1, "sensors": {"tape": Sensor(lambda x: x[0], "length", 1.0)}}
    coasting = Model(("place", "speed"), lambda x, dt: (x[0] + dt * x[1], x[1]), **common)
    driven = Model(("place", "bias"), lambda x, dt, u: (x[0] + dt * (u[0] - x[1]), x[1]), inputs="speed", **common)
    assert (list(biases(coasting)), list(biases(driven))) == ([0, 0], [0, 1])


def test_the_follower_has_more_process_noise_but_not_in_biases_and_the_fresh_start_has_not():
    kf = sled_astray()
    kf.predict(1, [0, 0.7])  # the fresh start takes its heading, and does not move
    kf.predict(1, [0, 0.7])
    follower = kf._engine.memory["robust"]["follower"]
    assert follower["estimate"]["P"].diagonal()[1:] == pytest.approx(2 * np.array([100 * 0.1, 100 * 0.01, 0.001]))
    assert fresh(kf)["estimate"]["P"].diagonal()[1:] == pytest.approx([2 + 0.1, 0.3 + 0.01, 0.04 + 0.001])


def test_it_runs_each_of_the_models_starts_again_and_once():
    kf = sled_astray()
    kf.predict(1, [0, 0.7])
    kf.update(-40, "gps")
    assert fresh(kf)["estimate"]["x"] == pytest.approx([0, -40, 0.7, 0.2])
    kf.predict(1, [0, -0.3])
    kf.update(-39, "gps")
    variance = 2 / 3 + 0.1
    assert fresh(kf)["estimate"]["x"][1:3] == pytest.approx([-40 + variance / (variance + 1), 0.7])


@pytest.mark.parametrize(("deviations", "widens"), [(2.9, False), (3.1, True), (1000, True)])
def test_while_it_is_young_a_miss_widens_p_to_that_size(precision, deviations, widens):
    kf, miss = astray(precision), deviations * np.sqrt(2)
    read(kf, miss)
    factor = miss**2 if widens else 1
    assert fresh(kf)["estimate"]["x"][0] == pytest.approx(miss * factor / (factor + 1), rel=1e-5)
    expected = factor * np.array([1 / (factor + 1), 2, 3, 4])
    assert fresh(kf)["estimate"]["P"].diagonal() == pytest.approx(expected, rel=1e-4)


def test_angles_and_biases_are_not_widened():
    kf = sled_astray()
    kf.predict(1, [0, 0.7])
    read(kf, 30, sensor="tape")
    assert fresh(kf)["estimate"]["P"].diagonal() == pytest.approx([900 / 901, 900 * 2, 0.3, 0.04])


@pytest.mark.slow
def test_a_constraint_calls_for_a_fresh_start_whose_rotation_is_not_widened():
    kf = Filter(with_start(TUMBLER, [*TUMBLER.x0[:5], 1000, 0.6]))
    for _ in range(5):
        assert not fresh(kf)["is_running"]
        kf.predict(0.01, [0, 0, 0, 0])
    variances = fresh(kf)["estimate"]["P"].diagonal()
    assert variances[:4] == pytest.approx(TUMBLER.P0.diagonal()[:4])
    assert variances[5] > 1000 * TUMBLER.P0[5, 5]


@pytest.mark.parametrize(
    ("sensor", "samples", "is_young"), [("wall", 3, True), ("wall", 4, False), ("gps", 1, True), ("gps", 2, False)]
)
def test_after_as_many_readings_as_states_an_outlier_counts_as_three_deviations(precision, sensor, samples, is_young):
    kf = astray(precision)
    if sensor == "wall":
        read(kf, *[0] * samples, -50)
    else:
        read(kf, 0)
        for east in [0] * samples + [-50]:
            kf.update([east, 5], "gps")
    variance = 1 / (1 + samples + (sensor == "gps"))
    gain = 50**2 / (50**2 + 1) if is_young else variance / (50 / 3) ** 2
    assert fresh(kf)["estimate"]["x"][0] == pytest.approx(-50 * gain, rel=1e-4)


@pytest.mark.parametrize(
    ("east", "reading", "gain"),
    [
        (3.5, 0, np.log(1 + 3.5**2) / 4 - 0.2),
        (100, 0, 0.5),
        (3.5, 0.4, np.log((1 + 3.1**2) / (1 + 0.4**2)) / 4 - 0.2),
        (3.5, 0.6, 0),  # the main track has not missed
        (3.5, 3.5, -np.log(1 + 3.5**2) / 4 - 0.2),  # but then it can lose
    ],
)
def test_its_evidence_is_a_quarter_of_the_fall_in_misfit(precision, east, reading, gain):
    kf = astray(precision, east)
    read(kf, 0, 0, 0, 0, reading)
    assert fresh(kf)["evidence"][WALL] == pytest.approx(4 + gain, abs=1e-5)


def samples_until_adopted(kf, dt):
    """Counted from the sample on which the fresh start begins."""
    t, y = np.arange(1, 1001) * dt, np.full(1000, 50)
    steps = kf.run(t, y, sensor="wall", u=[0, 0], aux=np.zeros((1000, 1)), check=False)
    assert steps.resets[-1] == 1
    assert steps.x[-1] == pytest.approx([50, 5, 0, 0], abs=0.01)
    return np.argmax(steps.resets) + 1


@pytest.mark.parametrize("east", [100, 1e9])
def test_it_is_adopted_when_its_evidence_has_risen_from_4_to_20(precision, east):
    """Its first four samples count for nothing. What is absurd to the estimate need not be so to a fresh start."""
    assert samples_until_adopted(astray(precision, east), dt=1) == 4 + 32


def test_it_is_not_adopted_before_it_has_run_for_five_seconds(precision):
    """Meanwhile its evidence goes round from 16 to 20, which takes 8 samples."""
    assert 500 < samples_until_adopted(astray(precision), dt=0.01) <= 501 + 8


def test_a_sensor_backs_each_fresh_start_only_once(precision):
    """The camera keeps it running, while the wall goes against it and is then for it again."""
    kf = astray(precision)
    read(kf, 0, 0, 0, 0, sensor="camera")
    evidence = []
    for reading in [0] * 4 + [90] * 4 + [0] * 4:
        read(kf, reading)
        read(kf, 0, sensor="camera")
        evidence.append(float(fresh(kf)["evidence"][WALL]))
        assert fresh(kf)["is_running"]
    assert evidence[3] == 4
    assert evidence[7:] == [0] * 5


@pytest.mark.parametrize(("reading", "evidence"), [(72, 9), (74, 4)])
def test_a_sensor_that_favours_the_estimate_by_two_puts_the_evidence_back(precision, reading, evidence):
    """The misfit rises by 2 log(reading / (100 - reading)): by 1.9, or by 2.1."""
    kf = astray(precision)
    read(kf, 0, 0, 0, 0)
    for _ in range(2):
        kf.update([0, 5], "camera")
    read(kf, *[0] * 10)
    read(kf, reading, sensor="camera")
    assert fresh(kf)["evidence"][WALL] == evidence
