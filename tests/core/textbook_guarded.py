"""`guarded` for the rover, as docs/filters.md states it: whole Kalman updates, and nothing from the kernels.

The rover is linear, and has no biases, angles or starts. No three of its outputs are alike, so they never vote.
"""

from collections import defaultdict

import numpy as np

LEVELS = np.array([0.05, 1, 5, 30, 300])
FIRST_SHARES = np.array([0.15, 0.736, 0.1, 0.004, 0.01])


def kalman(x, P, h, innovation, noise):
    gain = P @ h / (h @ P @ h + noise)
    rest = np.eye(len(x)) - np.outer(gain, h)
    return x + gain * innovation, rest @ P @ rest.T + noise * np.outer(gain, gain)


def order_of(innovations, S):
    """By each output's innovation given all the others, in its deviations."""
    inverse = np.linalg.inv(S)
    return np.argsort(abs(inverse @ innovations) / np.sqrt(inverse.diagonal()))


def independent_rows(H, y, R):
    root = np.linalg.cholesky(R)
    inverse = np.linalg.inv(root / root.diagonal())
    return zip(inverse @ H, inverse @ y, root.diagonal() ** 2, strict=True)


def misfit(innovations, R):
    return np.log1p(innovations**2 / R.diagonal()).sum()


class Output:
    """What the main track's innovations have been."""

    def __init__(self):
        self.count = self.last = self.smoothness = self.offset = self.believed_miss = self.conflict = 0

    def note(self, innovation, deviation):
        """Returns whether the innovation stays at an offset."""
        has_leapt = abs(innovation - self.last) > 5 * deviation
        if has_leapt:
            self.offset = innovation if abs(innovation) > 5 * deviation else 0
        is_miss = abs(innovation) > 3 * deviation
        if not is_miss or abs(innovation - self.offset) > 5 * deviation:
            self.offset = 0
        self.smoothness += ((1 if innovation * self.last > 0 else -1) - self.smoothness) / 50
        self.conflict = self.conflict + (self.conflict < 8) if is_miss else max(self.conflict - 0.8, 0)
        self.last, self.count = innovation, self.count + 1
        return self.offset != 0 and not has_leapt

    @property
    def repeated(self):
        return max(self.smoothness, 0) ** 2


class Track:
    def __init__(self, x, P):
        self.x, self.P, self.shares = x, P, defaultdict(lambda: FIRST_SHARES)

    def predict(self, dt, Q):
        F = np.eye(4) + dt * np.eye(4, k=2)
        self.x, self.P = F @ self.x, F @ self.P @ F.T + dt * Q

    def take(self, h, y, R):
        self.x, self.P = kalman(self.x, self.P, h, y - h @ self.x, R)

    def classify(self, key, repeated, h, y, R):
        """Learn from a row. Returns the noise and the probability of each level, and the row's log density."""
        innovation, predicted, shares = y - h @ self.x, h @ self.P @ h, self.shares[key]
        variances = predicted + LEVELS * R
        variances[0] += R * max(repeated, 0.8 - (shares[1] + 5 * (1 - shares[:2].sum())))
        densities = (1 + innovation**2 / variances / 128) ** -64 / np.sqrt(variances)
        variances[-1] = max(variances[-1], innovation**2)
        densities[-1] = 0.2 / np.sqrt(variances[-1])
        joint = shares * densities
        self.shares[key] = np.maximum(shares + (joint / joint.sum() - shares) / 50, 0.001)
        return variances - predicted, joint / joint.sum(), np.log(joint.sum())


class Hypothesis(Track):
    def __init__(self, x, P):
        super().__init__(x, P)
        self.evidence, self.convinced_at = defaultdict(int), None
        self.age, self.readings = 0, defaultdict(int)

    def limit(self, most):
        self.evidence.update({name: min(value, most) for name, value in self.evidence.items()})


class GuardedTextbook:
    """`seen` collects the names of the paths that a run has taken."""

    def __init__(self, model, Q_scale=1):
        self.model, self.Q = model, Q_scale * np.diag([0, 0, 0.05, 0.05])
        self.main, self.follower, self.fresh = Track(model.x0, model.P0), None, None
        self.outputs, self.heard, self.interval = defaultdict(Output), {}, defaultdict(int)
        self.clock, self.fresh_starts, self.resets, self.seen = 0, 0, 0, set()

    def main_row(self, key, h, y, R):
        """Returns the log density, and whether the row is rejected."""
        track, output = self.main, self.outputs[key]
        innovation, predicted, learnt = y - h @ track.x, h @ track.P @ h, track.shares[key] @ LEVELS * R
        deviations = abs(innovation) / np.sqrt(predicted + R)
        noises, probabilities, score = track.classify(key, output.repeated, h, y, R)
        is_vague = predicted > 2 * learnt and deviations < 50
        is_plain = is_vague or abs(innovation) < 4 * output.believed_miss
        believed = max(0.7 * output.believed_miss, abs(innovation) if is_plain else 0)
        output.believed_miss = believed if believed > 3 * np.sqrt(predicted + R) else 0
        if is_plain:
            self.seen.add("vague" if is_vague else "sequel")
            track.take(h, y, R)
            return score, False
        means, covariances = zip(*(kalman(track.x, track.P, h, innovation, noise) for noise in noises), strict=True)
        track.x = probabilities @ np.array(means)
        parts = [P + np.outer(x - track.x, x - track.x) for x, P in zip(means, covariances, strict=True)]
        track.P = np.tensordot(probabilities, parts, 1)
        return score, probabilities @ ((predicted + R) / (predicted + noises)) < 1 / 25

    def follower_row(self, key, h, y, R):
        """Returns the log density."""
        track, output = self.follower, self.outputs[key]
        score = track.classify(key, output.repeated, h, y, R)[2]
        innovation = y - h @ track.x
        if output.offset and innovation**2 > 25 * (h @ track.P @ h + R):
            self.seen.add("jump")
            direction = track.P.diagonal() * h
            jump = direction * innovation / (h @ direction)
            track.P = track.P + np.outer(jump, jump)
        track.take(h, y, R)
        return score

    def is_present(self, name):
        return self.clock - self.heard[name] <= 3 * self.interval[name]

    def hear(self, name):
        self.clock += 1
        self.interval[name] = max(self.clock - self.heard.get(name, 0), 0.98 * self.interval[name])
        self.heard[name] = self.clock
        for hypothesis in filter(None, (self.follower, self.fresh)):
            hypothesis.evidence.update({each: 0 for each in self.heard if not self.is_present(each)})

    def convinces(self, hypothesis, name, dissents, gain):
        own = hypothesis.evidence[name]
        if dissents:
            if any(value > 4 for each, value in hypothesis.evidence.items() if each != name):
                self.seen.add("dissent")
            hypothesis.limit(4)
        hypothesis.evidence[name] = np.clip(own + gain, 0, 24) if own else 0
        if max(hypothesis.evidence.values()) < 20:
            hypothesis.convinced_at = None
            return False
        hypothesis.convinced_at = hypothesis.convinced_at or self.clock
        awaited = [each for each in self.heard if self.is_present(each) and self.interval[each] < 200]
        if any(self.heard[each] < hypothesis.convinced_at for each in awaited):
            self.seen.add("wait")
            return False
        hypothesis.limit(16)
        hypothesis.convinced_at = None
        return True

    def doubt(self, name):
        if not self.follower:
            self.follower = Hypothesis(self.main.x, self.main.P)
            self.follower.shares.update(self.main.shares)
        samples = max(output.count for key, output in self.outputs.items() if key[0] == name)
        self.follower.evidence[name] = self.follower.evidence[name] or np.clip(20 - 0.5 * (samples - 2), 4, 20)

    def adopts_follower(self, name, keys, rows, main_score, is_offset):
        advantage = sum(self.follower_row(key, *row) for key, row in zip(keys, rows, strict=True)) - main_score
        repeated = 1 if is_offset else max(self.outputs[key].repeated for key in keys)
        gain = min(advantage - 0.2, 0.5 / repeated if repeated else np.inf)
        if gain < advantage - 0.2:
            self.seen.add("offset" if is_offset else "smooth")
        is_adopted = self.convinces(self.follower, name, advantage < -2, gain)
        if is_adopted:
            self.seen.add("follower")
            self.main.x, self.main.P, self.main.shares = self.follower.x, self.follower.P, self.follower.shares.copy()
        if not any(self.follower.evidence.values()):
            self.follower = None
        return is_adopted

    def dispute(self, name):
        if not self.fresh:
            self.fresh = Hypothesis(self.main.x if self.fresh_starts % 2 else self.model.x0, self.model.P0)
            self.fresh_starts += 1
        if self.fresh.readings[name] < 4:
            self.fresh.evidence[name] = 4

    def adopts_fresh_start(self, name, H, y, R, main_misfit, main_missed, is_disputed):
        fresh = self.fresh
        innovations, predicted = y - H @ fresh.x, np.diag(H @ fresh.P @ H.T)
        advantage = main_misfit - misfit(innovations, R)
        lack = np.maximum(innovations**2 / 9 - predicted - R.diagonal(), 0)
        is_young = fresh.readings[name] < 4
        fresh.readings[name] += len(y)
        if lack.any():
            self.seen.add("widening" if is_young else "fresh outlier")
            if is_young:
                fresh.P = fresh.P * (innovations**2 / predicted)[lack > 0].max()
            else:
                R = R + np.diag(lack)
        for row in independent_rows(H, y, R):
            fresh.take(*row)
        gain = 0 if is_young else min(advantage / 4 - 0.2, 0.5 if main_missed else 0)
        convinces = self.convinces(fresh, name, advantage < -2 and not is_disputed, gain)
        if convinces and fresh.age >= 5:
            self.seen.add("fresh from x0" if self.fresh_starts % 2 else "fresh from the estimate")
            self.main.x, self.main.P, self.follower, self.fresh = fresh.x, fresh.P, None, None
            return True
        if convinces:
            self.seen.add("probation")
        if not any(fresh.evidence.values()):
            self.fresh = None
        return False

    def update(self, name, y):
        """Returns the bits of the rejected outputs."""
        R, H = self.model.sensors[name].R, np.eye(4)
        places = np.flatnonzero(np.isfinite(y[: len(R)]))
        S = self.main.P[np.ix_(places, places)] + R[np.ix_(places, places)]
        places = places[order_of(y[places] - self.main.x[places], S)]
        H, y, R = H[places], y[places], R[np.ix_(places, places)]
        keys, rows = [(name, place) for place in places], list(independent_rows(H, y, R))
        innovations, deviations = y - H @ self.main.x, np.sqrt(np.diag(H @ self.main.P @ H.T + R))
        has_missed = (abs(innovations) > 3 * deviations).any()
        outputs = [self.outputs[key] for key in keys]
        is_disputed = any(output.conflict >= 4 for output in outputs)
        if is_disputed:
            self.dispute(name)
        self.hear(name)
        is_offset = sum(map(Output.note, outputs, innovations, deviations)) > 0
        if has_missed:
            self.doubt(name)
        scores, rejected = np.array([self.main_row(key, *row) for key, row in zip(keys, rows, strict=True)]).T
        adoptions = int(bool(self.follower) and self.adopts_follower(name, keys, rows, scores.sum(), is_offset))
        adoptions += bool(self.fresh) and self.adopts_fresh_start(
            name, H, y, R, misfit(innovations, R), has_missed, is_disputed
        )
        self.resets += adoptions
        return 0 if adoptions else sum(1 << place for place in places[rejected > 0])

    def run(self, t, names, y):
        """x, P, the rejected bits and the count of resets after each sample."""
        rows = []
        for dt, name, reading in zip(np.diff(t, prepend=0), names, y, strict=True):
            self.main.predict(dt, self.Q)
            if self.follower:
                self.follower.predict(dt, 100 * self.Q)
            if self.fresh:
                self.fresh.predict(dt, self.Q)
                self.fresh.age += dt
            rejected = self.update(name, reading)
            rows.append((self.main.x, self.main.P, rejected, self.resets))
        return [np.array(column) for column in zip(*rows, strict=True)]
