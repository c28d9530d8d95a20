"""Random noise for simulations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.events import Array
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number

_NEEDS = {"gaussian": (), "mixture": ("outlier_variance", "outlier_share"), "student-t": ("dof",)}


def root(covariance: Array) -> Array:
    """A matrix L with L L' = covariance, or a stack of them. It may be singular."""
    deviations = np.sqrt(covariance.diagonal(axis1=-2, axis2=-1).clip(0))[..., None]
    scale = np.where(deviations > 0, deviations, 1.0)
    values, vectors = np.linalg.eigh(covariance / scale / scale.swapaxes(-1, -2))
    # The symmetric root, which does not depend on the signs that LAPACK gives the vectors.
    result: Array = deviations * ((vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.swapaxes(-1, -2))
    return result


@dataclass(frozen=True)
class Noise:
    """Gaussian; a mixture of two, a whole sample at a time; or Student's t, whose `variance` is its scale squared.

    A variance is a scalar, a diagonal or a matrix. Left out, it is the model's own R or Q.
    """

    kind: str = "gaussian"
    variance: Any = None
    outlier_variance: Any = None
    outlier_share: float | None = None
    dof: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in _NEEDS:
            raise InputError(f"unknown kind of noise {self.kind!r}. {suggest(self.kind, _NEEDS)}")
        for name in ("outlier_variance", "outlier_share", "dof"):
            if (getattr(self, name) is None) == (name in _NEEDS[self.kind]):
                raise InputError(f"{self.kind} noise {'needs' if name in _NEEDS[self.kind] else 'takes no'} {name}")
        number("outlier_share", 0 if self.outlier_share is None else self.outlier_share, 0, 1)
        number("dof", 1 if self.dof is None else self.dof, 0.1, 1e6)


class NoiseSource:
    """Draws `Noise` for `count` samples. `default` is the model's covariance: one, or one for each sample."""

    def __init__(self, noise: Noise, default: Array, count: int) -> None:
        size = default.shape[-1]
        self._noise, self._shape = noise, (count, size)
        self._usual = root(default if noise.variance is None else checks.covariance("variance", noise.variance, size))
        wide = 0.0 if noise.outlier_variance is None else noise.outlier_variance
        self._wide = root(checks.covariance("outlier_variance", wide, size))
        self.is_silent = not (self._usual.any() or self._wide.any())

    def draw(self, random: np.random.Generator) -> Array:
        # Every kind starts from the same normal draws, so that a sweep over the noise keeps common random numbers.
        normal = random.standard_normal(self._shape)[:, None, :]
        values: Array = (self._usual * normal).sum(axis=2)
        if self._noise.outlier_share is not None:
            outlier = random.random((len(values), 1)) < self._noise.outlier_share
            return np.where(outlier, (self._wide * normal).sum(axis=2), values)
        if self._noise.dof is not None:
            values /= np.sqrt(random.chisquare(self._noise.dof, (len(values), 1)) / self._noise.dof)
        return values
