"""The health checks: each rule on both sides of its threshold."""

import pickle
import warnings

import numpy as np
import pytest

from mcuf_nb import Filter, Health, HealthWarning, Model, Sensor, Status
from mcuf_nb.diagnostics.health import Monitor
from mcuf_nb.diagnostics.stretches import Flags, Run
from mcuf_nb.events import NO_SENSOR, Events, Steps
from mcuf_nb.model import with_start
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from tests.core.problems import ROVER

GPS, CAMERA, WALL = range(3)
BENCH = Model(
    states=("charge", "amplitude", "heading", "leak"),
    f=lambda x, dt, u: (x[0] - dt * (u[0] + np.clip(x[3], 0, 1) * u[1]), x[1], x[2], x[3]),
    inputs=("drain", "damp"),
    angles=("heading",),
    Q_per_second=[0, 0, 1e-4, 0],
    x0=[0.9, 1, 0, 0.5],
    P0=[1e-2, 1e-2, 1, 1],
    sensors={
        "volts": Sensor(lambda x: np.interp(x[0], [0, 1], [3, 4]), "v", 1e-4),
        "mains": Sensor(lambda x, t: x[1] * np.sin(100 * np.pi * t), "v", 1e-4),
        "compass": Sensor(lambda x: x[2], "north", 1e-2, angles=("north",)),
    },
)


class Story:
    """A sound run of ROVER at 10 Hz, written by hand, for a test to spoil. Each deviation is 1."""

    def __init__(self, count=1000, sensors=(GPS,), places=(0.0,), rate=10):
        self.t, self.age = np.arange(1, count + 1) / rate, np.zeros(count)
        self.sensor, self.aux = np.resize(sensors, count), np.resize(places, count)[:, None].astype(float)
        self.status, self.rejected = np.zeros((2, count), int)
        self.health, self.resets = np.full(count, Health.TRACKING), np.zeros(count, int)
        self.innovation, self.innovation_variance = np.zeros((count, 2)), np.ones((count, 2))
        self.noise_scale = np.ones((count, 2))
        self.deviation, self.errors = np.ones((count, 4)), np.zeros((count, 4))
        self.ids, self.start = None, 0.0

    def late(self, rows):
        self.status[rows], self.age[rows], self.innovation[rows] = Status.LATE, 0.25, np.nan
        return self

    def set(self, name, rows, value):
        getattr(self, name)[rows] = value
        return self

    def findings(self, pieces=1):
        count = len(self.t)
        dt = np.where(self.age > 0, -self.age, np.diff(self.t, prepend=0))
        y = np.where(self.status[:, None] > 0, 0, self.innovation)
        events = Events(self.start + self.t - self.age, dt, self.sensor, np.zeros((count, 2)), y, self.aux)
        P, results = (
            self.deviation[:, :, None] ** 2 * np.eye(4),
            (self.innovation, self.innovation_variance, self.noise_scale),
        )
        steps = Steps(
            np.zeros((count, 4)), P, self.status, self.status, dt, self.rejected, *results, self.health, self.resets
        )
        monitor = Monitor(Engine(ROVER, Settings("ukf")), self.start, "ABCDEFGH")
        for rows in np.array_split(np.arange(count), pieces):
            monitor.add(events[rows], steps[rows], None if self.ids is None else self.ids[rows], self.errors[rows])
        return monitor.findings()

    def kinds(self):
        found = self.findings()
        assert found == self.findings(pieces=7)
        return [finding.kind for finding in found]


def found_by_run(kf, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        kf.run(*arguments, **keywords)
    return {each.message.finding.kind: each.message.finding for each in caught if each.category is HealthWarning}


def longest_by_loop(t, flags):
    """Page's sum, sample by sample."""
    level, peak, begin, best = 0, 0, None, None
    for time, flag in zip(t, flags, strict=True):
        if flag and not level:
            begin, peak = time, 0
        level = level + 1 if flag else max(level - 2, 0)
        if level > peak:
            peak = level
            if peak >= 10 and (best is None or time - begin > best[1] - best[0]):
                best = begin, time
    return best


@pytest.mark.parametrize("seed", range(20))
def test_stretches_are_those_of_a_plain_loop_however_the_run_is_cut(seed):
    random = np.random.default_rng(seed)
    t, flags, gathered = random.random(600).cumsum(), random.random(600) < random.random(12).repeat(50), Flags()
    for rows in np.split(np.arange(600), np.sort(random.integers(600, size=seed))):
        gathered.add(t[rows], flags[rows])
    assert gathered.lasting(Run(0, 0)) == longest_by_loop(t, flags)


def test_a_lockout_names_the_sensor_the_output_the_span_and_a_remedy():
    story = Story(sensors=(GPS, CAMERA)).set("rejected", slice(201, 400, 2), 2)
    (finding,) = story.set("innovation", (slice(201, 400, 2), 1), 50).findings()
    assert (finding.kind, finding.sensor, finding.start, finding.end) == ("locked_out", "camera", 20.2, 40.0)
    assert str(finding).startswith("sensor 'camera', in north, was locked out from 20.2 to 40.0 s")
    assert "raise Q" in finding.remedy


@pytest.mark.parametrize(
    ("start", "words"),
    [(1.7e9, "from 20.0 to 40.0 s after the start;"), (100, "from 120.0 to 140.0 s (20.0 to 40.0 s after the start);")],
)
def test_a_span_is_also_given_from_the_start(start, words):
    story = Story().set("rejected", slice(199, 400), 3)
    story.start = start
    (finding,) = story.findings()
    assert (finding.start, words in finding.message) == (start + 20, True)


@pytest.mark.parametrize(
    ("count", "rate", "rows", "found"),
    [
        (1000, 10, slice(100, 132), True),  # over 3 s
        (1000, 10, slice(100, 130), False),
        (1000, 1, slice(100, 110), True),  # ten samples
        (1000, 1, slice(100, 109), False),
        (1000, 1000, slice(100, 202), True),  # a tenth of the run
        (1000, 1000, slice(100, 199), False),
        (1000, 10, np.flatnonzero(np.arange(400) % 4), True),  # more than two in three
        (1000, 10, np.flatnonzero(np.arange(400) % 5 < 3), False),
        (1000, 10, np.r_[1, 0:1000:2], True),  # most of the run
        (1000, 10, slice(0, 1000, 2), False),
        (5, 10, slice(None), True),  # enough to speak of
        (4, 10, slice(None), False),
    ],
)
def test_a_lockout_must_last(count, rate, rows, found):
    assert Story(count, rate=rate).set("rejected", rows, 1).kinds() == (["locked_out"] if found else [])


@pytest.mark.parametrize(("end", "scale", "kinds"), [(202, 9.1, ["innovations"]), (199, 9.1, []), (900, 8.9, [])])
def test_a_far_larger_noise_that_was_learnt_for_a_tenth_of_the_run(end, scale, kinds):
    assert Story().set("noise_scale", slice(100, end), scale).kinds() == kinds


@pytest.mark.parametrize(
    ("deviations", "kinds"),
    [((-3.1, np.nan), ["innovations"]), ((2.9, np.nan), []), ((4.3, 0), ["innovations"]), ((4.2, 0), [])],
)
def test_innovations_are_far_beyond_three_deviations_in_rms(deviations, kinds):
    story = Story().set("innovation_variance", ..., 4).set("innovation", slice(100, 150), 2 * np.array(deviations))
    assert story.kinds() == kinds


@pytest.mark.parametrize(
    ("rows", "kinds"), [(slice(9, None, 9), ["late"]), (slice(9, None, 10), []), (slice(50, 90), ["late"])]
)
def test_a_stray_late_sample_is_no_finding(rows, kinds):
    assert Story().late(rows).kinds() == kinds


def test_steps_that_fail_are_not_taken_for_silence():
    story = Story().set("status", slice(100, 300), Status.FAILED).set("innovation", slice(100, 300), np.nan)
    assert story.kinds() == ["failed"]


def test_a_sensor_that_is_always_late_names_max_delay_and_the_age():
    (finding,) = Story(sensors=(GPS, CAMERA)).late(slice(1, None, 2)).findings()
    assert (finding.kind, finding.sensor) == ("late", "camera")
    assert "max_delay" in finding.remedy
    assert "0.25 s" in finding.remedy


@pytest.mark.parametrize(
    ("missing", "growth", "found"),
    [
        (slice(100, 201), 1, True),  # a tenth of the run
        (slice(100, 198), 1, False),
        (slice(0, 101), 1, True),
        (slice(0, 98), 1, False),
        (slice(100, 140), 10.1, True),  # the track was lost meanwhile
        (slice(100, 140), 9.9, False),
        (slice(969, None), 1, True),  # it never came back
        (slice(971, None), 1, False),
        (np.arange(1000) % 250 >= 200, 100, True),  # five long pauses are a habit
        (np.arange(1000) % 180 >= 130, 100, False),
    ],
)
def test_a_silence_must_be_unusual_and_matter(missing, growth, found):
    story = Story().set("innovation", missing, np.nan)
    story.innovation_variance[1:][np.isnan(story.innovation[:-1])] = growth**2
    assert story.kinds() == (["silent"] if found else [])


def test_a_silence_has_its_span_and_is_twenty_usual_pauses_long():
    (finding,) = Story().set("innovation", (slice(300, 600), 1), np.nan).findings()
    assert (finding.start, finding.end, "in north, was silent" in finding.message) == (30.0, 60.1, True)
    assert Story(rate=1).set("innovation", slice(980, None), np.nan).kinds() == ["silent"]
    assert Story(rate=1).set("innovation", slice(981, None), np.nan).kinds() == []


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [("rejected", 1, "locked_out"), ("innovation", 9, "innovations"), ("innovation", np.nan, "silent")],
)
def test_one_source_is_named_by_its_aux_values_or_its_id(name, value, kind):
    story = Story(sensors=(WALL,), places=(0, 2.5, 7, 9)).set(name, slice(401, None, 4), value)
    assert [(each.kind, each.sensor, each.source) for each in story.findings(3)] == [(kind, "wall", "place = 2.5")]
    story.ids = np.arange(1000) % 4
    assert [(each.kind, each.source) for each in story.findings(3)] == [(kind, "B")]
    story.aux[:, 0] = story.t  # sources that move may go out of sight
    assert [each.source for each in story.findings(3)] == ([] if kind == "silent" else ["B"])
    story.ids = None  # aux values that keep changing name no source
    assert story.kinds() == []


def test_the_sensor_is_named_if_most_of_its_sources_are_locked_out():
    story = Story(sensors=(WALL,), places=(0, 1, 2, 3))
    assert [each.source for each in story.set("rejected", np.arange(1000) % 4 > 0, 1).findings()] == [None]
    story = Story(sensors=(WALL,), places=(0, 0, 0, 0, 1, 2))
    assert [each.source for each in story.set("rejected", story.aux[:, 0] == 0, 1).findings()] == ["place = 0"]


@pytest.mark.parametrize(("end", "kinds"), [(205, ["locked_out"]), (197, [])])
def test_one_source_may_be_locked_out_for_ten_seconds(end, kinds):
    assert Story(2000, (WALL,), (0, 1, 2, 3)).set("rejected", slice(100, end, 4), 1).kinds() == kinds


def test_sources_that_come_and_go_are_not_silent():
    assert Story(sensors=(WALL,), places=np.arange(1000) // 300 + np.arange(1000) % 2).kinds() == []
    assert Story(sensors=(WALL,), places=(0, 1, 2, 3)).set("aux", slice(100, 109), 7).kinds() == []


def test_inputs_that_stop_or_come_late():
    def story():
        return Story(sensors=(GPS, NO_SENSOR))

    assert story().kinds() == []
    assert story().late(slice(1, None, 2)).kinds() == ["late"]
    assert story().set("sensor", slice(500, 550), GPS).kinds() == ["silent"]
    assert story().set("sensor", slice(500, 534), GPS).kinds() == []


@pytest.mark.parametrize(
    ("deviation", "found"),
    [
        (lambda t: t, True),
        (lambda t: 3 * t**0.5, False),  # a random walk
        (lambda t: np.maximum(1, 0.45 * t**3 / 1e4), True),  # 45 times
        (lambda t: np.maximum(1, 0.29 * t**3 / 1e4), False),
        (lambda t: np.minimum(t**3, 1e3), False),  # it settles
        (lambda t: np.where((t > 40) & (t < 56), 30 * (t - 39), 1), True),
        (lambda t: np.where((t > 40) & (t < 48), 30 * (t - 39), 1), False),  # it is soon over
        (lambda t: np.where(t > 92, 30 * (t - 91), 1), True),  # the run ends in it
    ],
)
def test_a_covariance_runs_away_if_it_outgrows_a_random_walk(deviation, found):
    story = Story()
    story.deviation[:, 2] = deviation(story.t)
    assert story.kinds() == (["runaway"] if found else [])
    assert all(finding.states == ("v_east",) for finding in story.findings())


@pytest.mark.parametrize(
    ("rows", "size", "found"),
    [(..., 5.1, True), (..., 4.9, False), (slice(100, 200), -10.1, True), (slice(100, 200), 9.9, False)],
)
def test_errors_far_outside_the_band(rows, size, found):
    story = Story().set("deviation", ..., 0.5).set("errors", (rows, 1), size * 0.5)
    assert [(each.kind, each.states) for each in story.findings()] == ([("errors", ("north",))] if found else [])


@pytest.mark.parametrize("kind", ["ukf", "mcuf", "guarded"])
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_run_is_quiet_on_sound_samples_and_warns_of_a_wrong_noise(kind, precision):
    t, noise = np.arange(1, 501) / 10, np.random.default_rng(0).normal(size=(500, 2))

    def kinds(deviation, **keywords):
        kf, y = Filter(ROVER, kind, precision=precision), t[:, None] * [1, -1] + deviation * noise
        return found_by_run(kf, t, y, sensor="gps", u=[0, 0], **keywords).keys()

    assert not kinds(1)
    assert kinds(20) & {"innovations", "locked_out"}
    assert not kinds(20, check=False)


def test_a_forecast_is_no_finding():
    assert not found_by_run(Filter(ROVER), np.arange(1000), np.full((1000, 2), np.nan), sensor="gps", u=[0, 0])


def test_a_warning_pickles_with_its_finding():
    (finding,) = Story().set("rejected", ..., 1).findings()
    copy = pickle.loads(pickle.dumps(HealthWarning(finding)))
    assert (copy.finding, str(copy)) == (finding, str(finding))


@pytest.mark.parametrize("variance", [0, 1e-4, 1])
@pytest.mark.parametrize(("drain", "found"), [(1 / 3.6e7, True), (1e-5, False)])
def test_float32_that_loses_small_increments(drain, found, variance):
    """Half of the last digit of 0.9 is 2.98e-8, so the first drain rounds away: 0.9 stays, where 0.897 is right."""
    model, t = with_start(BENCH, P0=[variance, 1, 1, 1]), np.arange(1.0, 100_001)
    kf = Filter(model, "ekf", precision="float32")
    findings = found_by_run(kf, t, np.zeros(len(t)), sensor="compass", u=[drain, 0])
    assert [(each.kind, each.states) for each in findings.values()] == ([("precision", ("charge",))] if found else [])


@pytest.mark.parametrize(("east", "found"), [(5e7, True), (5e3, False)])
def test_float32_far_from_the_origin_and_from_the_state_that_the_filter_has(east, found):
    kf, t = Filter(ROVER, "ekf", precision="float32"), np.arange(1, 501) / 10
    kf.x = [east, 0, 1, -1]
    findings = found_by_run(kf, t, t[:, None] * [1, -1] + [east, 0], sensor="gps", u=[0, 0])
    assert bool(findings) == found
    if found:
        assert ("east" in findings["precision"].states, "north" in findings["precision"].states) == (True, False)
        assert "origin" in findings["precision"].remedy


@pytest.mark.parametrize(
    ("precision", "since", "found"),
    [("float32", 100, False), ("float32", 3600, True), ("float32", 9 * 3600, True), ("float64", 3600, False)],
)
def test_a_time_that_has_lost_its_digits(precision, since, found):
    kf, t = Filter(BENCH, "ekf", precision=precision), since + np.arange(1, 1001) / 997
    kf.predict(since, [0, 0])
    findings = found_by_run(kf, t, np.sin(100 * np.pi * t), sensor="mains", u=[0, 0])
    assert ("time_digits" in findings, bool(findings)) == (found, found)


@pytest.mark.parametrize(
    ("readings", "found"),
    [
        (np.linspace(0, 360, 300), True),
        (np.full(300, -45.0), True),
        (np.linspace(0, 2 * np.pi + 0.3, 300), False),
        (np.linspace(0, 600, 300), False),  # it counts turns
        (np.where(np.arange(300) % 20, 0, 100.0), False),  # outliers
    ],
)
def test_readings_in_degrees(readings, found):
    findings = found_by_run(Filter(BENCH, "ekf"), np.arange(300) / 10, readings, sensor="compass", u=[0, 0])
    assert ("degrees" in findings) == found


def test_a_start_in_degrees():
    with pytest.warns(HealthWarning, match="heading looks like degrees"):
        Filter(with_start(BENCH, [0.9, 1, 350, 0]), "ekf")
    for heading, kinds in ((350, {"degrees"}), (6.2, set())):
        kf = Filter(BENCH, "ekf")
        kf.x = [0.9, 1, heading, 0]
        assert found_by_run(kf, np.arange(20), np.full(20, 6.2), sensor="compass", u=[0, 0]).keys() == kinds


@pytest.mark.parametrize(
    ("charge", "leak", "damp", "states"),
    [(0.9, 0.5, 1e-3, None), (1.2, 0.5, 0, ("charge",)), (0.9, 1.5, 1e-3, ("leak",)), (0.9, 0.5, 0, None)],
)
def test_a_state_that_is_frozen_on_a_flat_branch(charge, leak, damp, states):
    kf, t = Filter(with_start(BENCH, [charge, 1, 0, leak]), "ekf"), np.arange(1, 201) / 10
    findings = found_by_run(kf, t, 3.9 - 0.5 * damp * t, sensor="volts", u=[0, damp])
    assert (findings["frozen"].states if "frozen" in findings else None) == states


@pytest.mark.parametrize(
    ("rows", "found"),
    [
        ((100, 200, 300, 400, 500), True),
        ((100, 200, 300, 400), False),
        ((100, 140, 180, 220, 251), True),
        ((100, 140, 180, 220, 250), False),  # the track is new for a quarter of the run, and no more
    ],
)
def test_a_track_that_keeps_changing(rows, found):
    story = Story()
    story.resets = np.cumsum(np.isin(np.arange(1000), rows))
    assert story.kinds() == ["unsettled"] * found


@pytest.mark.parametrize(("count", "found"), [(9900, True), (10_100, False)])
def test_at_a_high_rate_a_track_is_new_for_five_seconds(count, found):
    story = Story(count, rate=100)
    story.resets = np.arange(count).clip(0, 5000) // 1000
    assert story.kinds() == ["unsettled"] * found


@pytest.mark.parametrize(("count", "found"), [(32, True), (29, False)])
def test_a_filter_that_says_it_is_lost(count, found):
    assert Story().set("health", slice(500, 500 + count), Health.LOST).kinds() == ["lost"] * found


def test_a_sensors_finding_takes_the_place_of_lost():
    story = Story().set("health", slice(500, 600), Health.LOST).set("innovation", slice(500, 600), 9)
    assert story.kinds() == ["innovations"]
