"""`guarded` for the rover, as docs/filters.md states it: whole Kalman updates, and nothing from the kernels."""

import copy
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

LEVELS = np.array([0.05, 1, 5, 30, 300])
FIRST_SHARES = np.array([0.15, 0.736, 0.1, 0.004, 0.01])


def kalman(x, P, h, innovation, noise):
    gain = P @ h / (h @ P @ h + noise)
    rest = np.eye(len(x)) - np.outer(gain, h)
    return x + gain * innovation, rest @ P @ rest.T + noise * np.outer(gain, gain)


class Track:
    def __init__(self, x, P):
        self.x, self.P, self.shares = x, P, defaultdict(lambda: FIRST_SHARES)

    def predict(self, dt, Q):
        F = np.eye(4) + dt * np.eye(4, k=2)
        self.x, self.P = F @ self.x, F @ self.P @ F.T + dt * Q

    def independent_rows(self, H, y, R):
        is_outlier = (y - H @ self.x) ** 2 > 25 * np.diag(H @ self.P @ H.T + R)
        root = np.linalg.cholesky(np.where(np.logical_or.outer(is_outlier, is_outlier), np.diag(R.diagonal()), R))
        inverse = np.linalg.inv(root / root.diagonal())
        return zip(inverse @ H, inverse @ y, root.diagonal() ** 2, strict=True)

    def classify(self, key, h, innovation, R):
        """The noise and the probability of each level, and the innovation's log density."""
        predicted = h @ self.P @ h
        variances = predicted + LEVELS * R
        densities = (1 + innovation**2 / variances / 128) ** -64 / np.sqrt(variances)
        variances[-1] = max(variances[-1], innovation**2)
        densities[-1] = 0.2 / np.sqrt(variances[-1])
        joint = self.shares[key] * densities
        return variances - predicted, joint / joint.sum(), np.log(joint.sum())

    def learn(self, key, probabilities, count):
        rate = 1 / min(10 + count, 50)
        self.shares[key] = np.maximum((1 - rate) * self.shares[key] + rate * probabilities, 0.001)


class GuardedTextbook:
    def __init__(self, model):
        self.model, self.Q = model, np.diag([0, 0, 0.05, 0.05])
        self.main, self.follower = Track(model.x0, model.P0), None
        self.outputs = defaultdict(lambda: SimpleNamespace(count=0, last=0, offset=0, leap=0))
        self.evidence, self.heard, self.interval = dict.fromkeys(model.sensors, 0), defaultdict(int), defaultdict(int)
        self.clock, self.convinced_at, self.seen = 0, None, set()

    def main_row(self, key, h, y, R):
        """Returns the log density, and whether the row is rejected."""
        track, output = self.main, self.outputs[key]
        innovation, predicted, shares = y - h @ track.x, h @ track.P @ h, track.shares[key]
        deviations = abs(innovation) / np.sqrt(predicted + R)
        noises, probabilities, score = track.classify(key, h, innovation, R)
        if output.count == 0:
            is_whole = deviations <= 5
        else:
            is_vague = predicted > 2 * (shares @ LEVELS) * R
            is_whole = (is_vague and deviations < 50) or abs(innovation) < 4 * abs(output.leap)
        is_leap = is_whole and deviations > 2.5
        if not is_leap or (output.leap and innovation / output.leap < -1):
            track.learn(key, probabilities, output.count)
        leap = max(0.7 * output.leap, innovation if is_leap else 0, key=abs)
        output.leap, output.count = leap if abs(leap) > 2.5 * np.sqrt(predicted + R) else 0, output.count + 1
        if is_whole:
            self.seen |= {"leap"} if is_leap else set()
            track.x, track.P = kalman(track.x, track.P, h, innovation, R)
            return score, False
        noises = noises + R * max(0, 0.8 - (0.05 * shares[0] + shares[1] + 5 * (1 - shares[:2].sum())))
        means, covariances = zip(*(kalman(track.x, track.P, h, innovation, noise) for noise in noises), strict=True)
        track.x = probabilities @ np.array(means)
        parts = [P + np.outer(x - track.x, x - track.x) for x, P in zip(means, covariances, strict=True)]
        track.P = np.tensordot(probabilities, parts, 1)
        return score, probabilities @ ((predicted + R) / (predicted + noises)) < 1 / 25

    def follower_row(self, key, h, y, R):
        track = self.follower
        innovation, predicted = y - h @ track.x, h @ track.P @ h
        _, probabilities, score = track.classify(key, h, innovation, R)
        track.learn(key, probabilities, self.outputs[key].count - 1)
        factor = np.clip((innovation**2 / 16 - R) / predicted, 1, 4 if self.outputs[key].is_lasting else 1)
        inflated = track.P + (factor - 1) * np.outer(track.P @ h, track.P @ h) / predicted
        track.x, track.P = kalman(track.x, inflated, h, innovation, R)
        return score

    def holds_offset(self, key, innovation, variance):
        output, tolerance = self.outputs[key], np.hypot(5 * np.sqrt(variance), innovation / 10)
        output.is_lasting = 0.5 < output.last / innovation < 1.5
        is_abrupt, output.last = abs(innovation - output.last) > tolerance, innovation
        if is_abrupt:
            output.offset = innovation if abs(innovation) > 5 * np.sqrt(variance) else 0
        elif abs(innovation - output.offset) > tolerance or abs(innovation) <= 2.5 * np.sqrt(variance):
            output.offset = 0
        return not is_abrupt and output.offset != 0

    def is_present(self, name):
        return self.clock - self.heard[name] <= 3 * self.interval[name]

    def limit(self, most):
        self.evidence = {name: min(value, most) for name, value in self.evidence.items()}

    def adopts(self, name, advantage, is_offset):
        own = self.evidence[name]
        if advantage < -2:
            self.limit(4)
        gained = min(advantage - 0.25, 0.5 if is_offset else np.inf)
        self.evidence[name] = np.clip(own + gained, 0, 24) if own else 0
        if not any(self.evidence.values()):
            self.follower = None
        if max(self.evidence.values()) < 20:
            self.convinced_at = None
            return False
        self.convinced_at = self.convinced_at or self.clock
        awaited = [each for each in self.evidence if self.is_present(each) and self.interval[each] < 200]
        if any(self.heard[each] < self.convinced_at for each in awaited):
            self.seen.add("wait")
            return False
        self.limit(16)
        self.convinced_at = None
        self.seen.add("adoption")
        return True

    def update(self, name, y):
        """Returns the bits of the rejected outputs."""
        sensor = self.model.sensors[name]
        places = np.flatnonzero(np.isfinite(y[: len(sensor.R)]))
        H, y, R = np.eye(4)[places], y[places], sensor.R[np.ix_(places, places)]
        keys = [(name, place) for place in places]
        innovations, variances = y - H @ self.main.x, np.diag(H @ self.main.P @ H.T + R)
        is_offset = sum(map(self.holds_offset, keys, innovations, variances)) > 0
        self.clock += 1
        self.interval[name] = max(self.clock - self.heard[name], 0.97 * self.interval[name])
        self.heard[name] = self.clock
        self.evidence = {each: value if self.is_present(each) else 0 for each, value in self.evidence.items()}
        if (innovations**2 > 2.5**2 * variances).any() and not self.evidence[name]:
            self.evidence[name] = 4
            self.follower = self.follower or copy.deepcopy(self.main)
        rows = zip(keys, self.main.independent_rows(H, y, R), strict=True)
        scores, rejected = np.array([self.main_row(key, *row) for key, row in rows]).T
        if self.follower:
            rows = zip(keys, self.follower.independent_rows(H, y, R), strict=True)
            if self.adopts(name, sum(self.follower_row(key, *row) for key, row in rows) - scores.sum(), is_offset):
                self.main = copy.deepcopy(self.follower)
                return 0
        return sum(1 << place for place in places[rejected > 0])

    def run(self, t, names, y):
        """x, P and the rejected bits after each sample."""
        rows = []
        for dt, name, reading in zip(np.diff(t, prepend=0), names, y, strict=True):
            self.main.predict(dt, self.Q)
            if self.follower:
                self.follower.predict(dt, 100 * self.Q)
            rejected = self.update(name, reading)
            rows.append((self.main.x, self.main.P, rejected))
        return [np.array(column) for column in zip(*rows, strict=True)]
