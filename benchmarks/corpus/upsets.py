"""Whether a built-in model is back on its track 30 s after an upset has ended.

A subject is a simulated run with clean sensors. An upset spoils it for a while. The filter is back if, from 30 to 60 s
after the upset, its RMSE is within the subject's limit.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from benchmarks.corpus.run import distances
from mcuf_nb import Filter, builtin_model
from mcuf_nb.events import Array

UPSET, ALLOWED, SCORED = 60.0, 30.0, 30.0  # s: when an upset begins, the time to recover, and the time that is scored


@dataclass(frozen=True)
class Subject:
    model: str
    sensor: str
    t: Array
    y: Array
    truth: Array  # of the leading states; four columns are a quaternion
    limit: float  # in metres, or degrees
    wild: float  # the size of a false reading
    u: Array | None = None
    aux: Array | None = None
    parameters: dict[str, float] | None = None
    tilt_only: bool = False
    upset_ends: float = 0.0

    def during(self, start: float, length: float) -> Array:
        return (self.t >= start) & (self.t < start + length)

    def rows(self, kept: Array) -> "Subject":
        arrays = {name: value[kept] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)

    def changed(self, name: str, rows: Array, values: Any, until: float) -> "Subject":
        """With other readings or inputs in some rows. One that was missing stays so."""
        old = getattr(self, name)
        return replace(self, upset_ends=until, **{name: np.where(rows[:, None] & np.isfinite(old), values, old)})

    def is_back(self, **settings: Any) -> bool:
        run = self.rows(self.t < self.upset_ends + ALLOWED + SCORED)
        kf = Filter(builtin_model(self.model), parameters=self.parameters, **settings)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            steps = kf.run(run.t, run.y, sensor=self.sensor, u=run.u, aux=run.aux, check=False)
        scored = run.during(self.upset_ends + ALLOWED, SCORED)
        errors = (tilts if self.tilt_only else distances)(steps.x[scored], run.truth[scored])
        return bool(np.sqrt(np.mean(errors**2)) <= self.limit)


def tilts(x: Array, truth: Array) -> Array:
    """The error of a quaternion in degrees, leaving out that of its heading."""
    miss = Rotation.from_quat(x[:, :4], scalar_first=True) * Rotation.from_quat(truth, scalar_first=True).inv()
    return np.degrees(np.arccos(miss.apply([0, 0, 1])[:, 2].clip(-1, 1)))


def clock(rate: int) -> Array:
    return np.arange(1, 240 * rate) / rate


def wander(t: Array, random: Generator, sizes: Sequence[float], period: float) -> Array:
    """A smooth path with a column for each size, which starts at zero."""
    rates = 2 * np.pi / period * random.uniform(0.5, 1.5, (3, len(sizes)))
    phases = random.uniform(0, 7, (3, len(sizes)))
    return np.array(sizes) * (np.sin(rates * t[:, None, None] + phases) - np.sin(phases)).mean(axis=1)


def ranges(places: Array, anchors: Array, random: Generator, noise: float) -> tuple[Array, Array]:
    """To each anchor in turn, and that anchor's place."""
    aux = np.resize(anchors, (len(places), anchors.shape[1]))
    return (np.linalg.norm(places - aux, axis=1) + random.normal(0, noise, len(aux)))[:, None], aux


def imu(t: Array, turn: Rotation, position: Array, up: Sequence[float], random: Generator) -> Array:
    """A gyro and an accelerometer, with noise and bias."""
    dt, deviations = t[1] - t[0], [0.003] * 3 + [0.03] * 3
    rate = (turn[:-1].inv() * turn[1:]).as_rotvec() / dt
    acceleration = np.gradient(np.gradient(position, dt, axis=0, edge_order=2), dt, axis=0, edge_order=2)
    exact = np.c_[np.r_[rate[:1], rate], turn.inv().apply(acceleration + up)]
    return exact + random.normal(0, deviations) + random.normal(0, deviations, exact.shape)


def altimeter(random: Generator) -> Subject:
    t = clock(10)
    height = wander(t, random, [200], 60)
    return Subject("altimeter", "baro", t, height + random.normal(0, 3, height.shape), height, limit=5, wild=500)


def tag(random: Generator) -> Subject:
    t = clock(20)
    place = wander(t, random, [5, 5], 60) + np.array([0, -4])
    anchors = np.array([[-12, -16, 2], [12, -16, 0.5], [12, 8, 2], [-12, 8, 0.5]])
    y, aux = ranges(np.c_[place, np.ones(len(t))], anchors, random, 0.15)
    return Subject("range_2d", "uwb", t, y, place, limit=0.5, wild=15, aux=aux)


def radar(random: Generator) -> Subject:
    t = clock(2)
    place = wander(t, random, [300, 600], 200) + np.array([1000, 0])
    y = np.c_[np.hypot(*place.T), np.arctan2(place[:, 1], place[:, 0])] + random.normal(0, [5, 0.01], place.shape)
    return Subject("radar_2d", "radar", t, y, place, limit=20, wild=500)


def robot(random: Generator) -> Subject:
    t = clock(10)
    turn = 0.15 + wander(t, random, [0.1], 30)[:, 0]
    heading = np.cumsum(turn) / 10
    place = 1 + np.cumsum(0.04 * np.c_[np.cos(heading), np.sin(heading)], axis=0)
    y, aux = ranges(place, np.array([[-15, -15], [15, -15], [15, 15], [-15, 15]]), random, 0.1)
    u = np.c_[0.4 + 0.2 * np.outer(turn, [-1, 1]) + random.normal(0, 0.01, place.shape), np.full(len(t), 0.2)]
    return Subject("wheeled_robot", "uwb", t, y, place, limit=0.3, wild=15, u=u, aux=aux)


def handheld(random: Generator, has_field: bool = True) -> Subject:
    t = clock(50)
    turn = Rotation.from_euler("xyz", wander(t, random, [1, 0.8, 3], 15) + np.array([0, 0, random.uniform(-3, 3)]))
    u = imu(t, turn, wander(t, random, [0.3] * 3, 4), [0, 0, 9.81], random)
    field = turn.inv().apply([0, 20, -45]) + random.normal(0, 0.5, (len(t), 3))
    y, truth = field if has_field else field * np.nan, turn.as_quat(scalar_first=True)
    return Subject("attitude", "magnetometer", t, y, truth, limit=3, wild=60, u=u, tilt_only=not has_field)


def vehicle(random: Generator) -> Subject:
    t = clock(50)
    course = random.uniform(-3, 3) + wander(t, random, [3], 40)[:, 0]
    velocity = (10 + wander(t, random, [4], 25)) * np.c_[np.cos(course), np.sin(course), 0 * t]
    position = (np.cumsum(velocity, axis=0) - velocity / 2) / 50
    u = imu(t, Rotation.from_rotvec(np.outer(course, [0, 0, 1])), position, [0, 0, -9.80665], random)
    y = np.c_[position, velocity] + random.normal(0, [1] * 3 + [0.2] * 3, (len(t), 6))
    y[np.arange(len(t)) % 10 > 0] = np.nan
    return Subject("gnss_ins", "gnss", t, y, position[:, :2], limit=1, wild=200, u=u, parameters={"position_noise": 1})


TRACKERS = {"altimeter": altimeter, "range_2d": tag, "radar_2d": radar, "wheeled_robot": robot, "gnss_ins": vehicle}
ATTITUDES = {"attitude": handheld, "attitude, no field": partial(handheld, has_field=False)}
SUBJECTS: dict[str, Callable[[Generator], Subject]] = TRACKERS | ATTITUDES


def offset(subject: Subject, random: Generator) -> Array:
    """Of the leading three outputs at most, since a receiver's velocity stays right when its position jumps."""
    outputs = subject.y.shape[1]
    return subject.wild * random.choice([-1, 1], outputs) * random.uniform(0.5, 1, outputs) * (np.arange(outputs) < 3)


def false_first_sample(subject: Subject, random: Generator) -> Subject:
    first = subject.t == subject.t[0]
    subject = subject.changed("y", first, subject.y + offset(subject, random), until=0)
    if subject.u is None:
        return subject
    return subject.changed("u", first, subject.u + random.normal(0, 10, subject.u.shape[1]), until=0)


def first_zeros(subject: Subject, random: Generator) -> Subject:
    return subject.changed("y", subject.during(0, 3), 0.0, until=3)


def pause(subject: Subject, random: Generator) -> Subject:
    return replace(subject.rows(~subject.during(UPSET, 60)), upset_ends=UPSET + 60)


def false_offset(subject: Subject, random: Generator) -> Subject:
    return subject.changed("y", subject.during(UPSET, 20), subject.y + offset(subject, random), until=UPSET + 20)


def stuck(subject: Subject, random: Generator) -> Subject:
    last = np.searchsorted(subject.t, UPSET) // 10 * 10  # the vehicle has a fix in every tenth row
    return subject.changed("y", subject.during(UPSET, 20), subject.y[last], until=UPSET + 20)


def wild_inputs(subject: Subject, random: Generator) -> Subject | None:
    """As a knock, a clipped gyro or a spinning wheel. An input that is a constant is left alone."""
    if subject.u is None:
        return None
    knock = random.normal(0, 4, subject.u.shape[1]) * (subject.u.std(axis=0) > 1e-9)
    return subject.changed("u", subject.during(UPSET, 0.5), subject.u + knock, until=UPSET + 0.5)


def carried_off(subject: Subject, random: Generator) -> Subject:
    """Twenty seconds are cut out, and the clock does not show it."""
    cut = subject.rows(~subject.during(UPSET, 20))
    return replace(cut, t=np.where(cut.t >= UPSET, cut.t - 20, cut.t), upset_ends=UPSET)


# Each gives the spoilt subject, or None if it does not apply.
UPSETS: dict[str, Callable[[Subject, Generator], Subject | None]] = {
    "none": lambda subject, random: subject,
    "false first sample": false_first_sample,
    "zeros for the first 3 s": first_zeros,
    "pause of 60 s": pause,
    "false offset for 20 s": false_offset,
    "stuck for 20 s": stuck,
    "wild inputs for 0.5 s": wild_inputs,
    "carried off": carried_off,
}


def upset_runs(subject: str, upset: str, seeds: Iterable[int] = range(20)) -> list[Subject]:
    """One for each seed, or none if the upset does not apply."""
    runs = (UPSETS[upset](SUBJECTS[subject](random), random) for random in map(np.random.default_rng, seeds))
    return [run for run in runs if run]
