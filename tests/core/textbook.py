"""Slow, literal filters that share nothing with the kernels.

Equation numbers are those of Liu et al., "Maximum Correntropy Unscented Filter". Models are called on plain numbers.
"""

import inspect
import math

import numpy as np
from numpy.linalg import cholesky, inv, norm
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal


def call(function, x, **offered):
    wanted = inspect.signature(function).parameters
    return np.atleast_1d(function(x.copy(), **{name: value for name, value in offered.items() if name in wanted}))


def jacobian(function, x):
    """By complex steps, which are exact to rounding."""
    return np.array([function(x + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(x))]).T


def wrapped(values, is_angle):
    return np.where(is_angle, (values + np.pi) % (2 * np.pi) - np.pi, values)


class Textbook:
    """`Q` is a function of dt. The kind "mixture" is the update for sensors that state their outliers."""

    def __init__(self, model, Q, kind, sigma=2.0, epsilon=1e-6, huber=1.345, alpha=1.0, beta=2.0, kappa=None):
        self.model, self.Q, self.kind, self.sigma, self.epsilon, self.huber = model, Q, kind, sigma, epsilon, huber
        self.x, self.P, self.t = model.x0.copy(), model.P0.copy(), 0.0
        self.is_angle = np.isin(model.states, model.angles)
        n = len(self.x)
        self.scale = alpha**2 * (n + (3 - n if kappa is None else kappa))  # n + lambda, by Eq. 10
        self.wm = np.full(2 * n + 1, 0.5 / self.scale)  # Eq. 14
        self.wm[0] = (self.scale - n) / self.scale
        self.wc = self.wm.copy()
        self.wc[0] += 1 - alpha**2 + beta

    def transform(self, function):
        """The mean and covariance of function(x), and its slope."""
        if self.kind in ("ekf", "hekf"):
            slope = jacobian(function, self.x)
            return function(self.x), slope @ self.P @ slope.T, slope
        root = cholesky(self.scale * self.P)
        points = np.vstack([self.x, self.x + root.T, self.x - root.T])  # Eq. 9 and 15
        images = np.array([function(point) for point in points])  # Eq. 11 and 16
        mean = self.wm @ images  # Eq. 12 and 17
        covariance = sum(w * np.outer(image - mean, image - mean) for w, image in zip(self.wc, images, strict=True))
        cross = (self.wc * (points - self.x).T) @ (images - mean)  # Eq. 18
        return mean, covariance, (inv(self.P) @ cross).T  # Eq. 20

    def predict(self, dt, u):
        count = math.ceil(dt / self.model.substep - 1e-9) if self.model.substep else 1

        def move(x):
            for k in range(count):
                x = call(self.model.f, x, dt=dt / count, t=self.t + k * dt / count, u=u)
            return x

        x, P, slope = self.transform(move)
        self.x, self.P, self.t = wrapped(x, self.is_angle), P + self.Q(dt), self.t + dt
        return slope

    def update(self, sensor, y, aux, R):
        """Returns the iterations and the NIS."""
        seen = np.isfinite(y)
        if not seen.any():
            return 0, np.nan
        both = np.ix_(seen, seen)
        expected, Pyy, H = self.transform(lambda x: call(sensor.h, x, t=self.t, aux=aux)[seen])
        innovation = wrapped(y[seen] - expected, np.isin(sensor.outputs, sensor.angles)[seen])
        iterations, R = 0, R[both]
        if self.kind == "mixture":
            x, P = self.merged(H, innovation, Pyy + R, Pyy + sensor.outlier_R[both], sensor.outlier_share)
            R = (1 - sensor.outlier_share) * R + sensor.outlier_share * sensor.outlier_R[both]
        elif self.kind in ("ekf", "ukf"):
            x, P = self.kalman(H, innovation, Pyy + R)
        else:
            x, P, iterations = self.regression(H, innovation, R)
        self.x, self.P = wrapped(x, self.is_angle), (P + P.T) / 2
        return iterations, innovation @ inv(Pyy + R) @ innovation

    def kalman(self, H, innovation, S):
        K = self.P @ H.T @ inv(S)
        return self.x + K @ innovation, self.P - K @ S @ K.T

    def merged(self, H, innovation, narrow, wide, share):
        """The mean and covariance of the two Kalman updates, weighed by Bayes' rule."""
        weights = np.array([1 - share, share]) * [multivariate_normal.pdf(innovation, cov=S) for S in (narrow, wide)]
        weights /= weights.sum()
        means, covariances = zip(*(self.kalman(H, innovation, S) for S in (narrow, wide)), strict=True)
        x = weights @ np.array(means)
        return x, sum(w * (P + np.outer(m - x, m - x)) for w, m, P in zip(weights, means, covariances, strict=True))

    def regression(self, H, innovation, R):
        n, Sp, Sr = len(self.x), cholesky(self.P), cholesky(R)
        whitener = inv(block_diag(Sp, Sr))  # Eq. 23
        D = whitener @ np.concatenate([self.x, innovation + H @ self.x])  # Eq. 24
        W = whitener @ np.vstack([np.eye(n), H])
        x, iterations = inv(W.T @ W) @ W.T @ D, 0  # step 4
        while iterations < 100:
            iterations += 1
            e = D - W @ x  # Eq. 42
            C = np.exp(-(e**2) / (2 * self.sigma**2)) if self.kind == "mcuf" else self.huber / abs(e).clip(self.huber)
            P_tilde, R_tilde = Sp @ np.diag(1 / C[:n]) @ Sp.T, Sr @ np.diag(1 / C[n:]) @ Sr.T  # Eq. 38 and 39
            K = P_tilde @ H.T @ inv(H @ P_tilde @ H.T + R_tilde)  # Eq. 37
            last, x = x, self.x + K @ innovation  # Eq. 36
            if norm(x - last) / norm(last) <= self.epsilon:  # Eq. 43
                break
        if self.kind != "mcuf":
            return x, inv(W.T @ np.diag(C) @ W), iterations
        rest = np.eye(n) - K @ H
        return x, rest @ self.P @ rest.T + K @ R @ K.T, iterations  # Eq. 44

    def run(self, events):
        """x, P, iterations and NIS after each event."""
        sensors, rows = list(self.model.sensors.values()), []
        for k in range(len(events)):
            sensor = sensors[events.sensor[k]]
            m = len(sensor.outputs)
            if events.dt[k] > 0:
                self.predict(events.dt[k], events.u[k])
            R = sensor.R if events.R is None or np.isnan(events.R[k, 0, 0]) else events.R[k, :m, :m]
            report = self.update(sensor, events.y[k, :m], events.aux[k], R)
            rows.append((self.x, self.P, *report))
        return [np.array(column) for column in zip(*rows, strict=True)]
