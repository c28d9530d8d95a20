"""A sensor: what it reads, and with what noise."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcuf_nb.errors import InputError
from mcuf_nb.events import Array
from mcuf_nb.model.record import Record
from mcuf_nb.model.space import Quaternions, Space, checked_rotations
from mcuf_nb.validation import checks

MAX_OUTPUTS = 30  # of one sensor; each has a bit in a 32-bit word
MAX_NAMES = 64  # inputs, aux values, parameters or sensors


class Sensor(Record):
    """A measurement of the state, with its noise.

    Args:
        h: The reading without noise, one value for each output. It takes `x`, and by name any of `t`, `aux`, `p`,
            `u` (the inputs of the last predict) and `y` (the sample itself).
        outputs: Their names.
        R: The noise covariance, in the outputs' units squared: a scalar, a diagonal or a matrix, positive definite,
            with a row for each of `error_outputs`. Or a function that takes by name `p`, `aux` or both, and gives that.
        angles: Outputs that wrap at ±π, in radians.
        aux: Names of values that come with each sample, such as an anchor's position.
        rotations: Outputs that are unit quaternions, as four names each, scalar first. Each has three rows in `R`,
            in rad².
        outlier_R: The outliers' wider noise. `R` is then the good samples' alone. Only `guarded` reads it.
        outlier_share: Their share of the samples, from 0 to 0.999.
        R_scale: Multiplies `R`, and a sample's own.
        robust: If false, every kind takes this sensor's samples as a Kalman filter would, and none is rejected.
        start: Gives the state from this sensor's first sample. It takes `x`, and by name any of `y`, `aux`, `u`, `p`.

    Raises:
        InputError: An argument cannot be used. The message names it.
    """

    h: Callable[..., Any]
    outputs: tuple[str, ...]
    angles: tuple[str, ...]
    aux: tuple[str, ...]
    R: Array  # where it is a function, its value in the model, at aux values of 1
    outlier_R: Array | None
    outlier_share: float
    # The first release's pickles lack these.
    rotations: Quaternions = ()
    R_scale: float = 1.0
    robust: bool = True
    start: Callable[..., Any] | None = None
    R_function: Callable[..., Any] | None = None
    computes_R: bool = False

    def __init__(
        self,
        h: Callable[..., Any],
        outputs: Sequence[str],
        R: ArrayLike | Callable[..., Any],
        *,
        angles: Sequence[str] = (),
        aux: Sequence[str] = (),
        rotations: Sequence[Sequence[str]] = (),
        outlier_R: ArrayLike | None = None,
        outlier_share: float | None = None,
        R_scale: float = 1.0,
        robust: bool = True,
        start: Callable[..., Any] | None = None,
    ) -> None:
        outputs = checks.names("outputs", outputs, MAX_OUTPUTS, least=1)
        angles = checks.subset("angles", angles, outputs)
        vars(self).update(h=h, outputs=outputs, angles=angles, aux=checks.names("aux", aux, MAX_NAMES), start=start)
        vars(self).update(rotations=checked_rotations(rotations, outputs, angles))
        if callable(R):
            vars(self).update(R_function=R, computes_R=True)
        noise = None if callable(R) else checks.numbers("R", R)
        vars(self).update(checked_noise(len(self.error_outputs), noise, outlier_R, outlier_share, R_scale, robust))

    @property
    def error_outputs(self) -> tuple[str, ...]:
        """The rows of `R` and of an innovation: the outputs, less the scalar of each rotation."""
        return Space(self.outputs, self.angles, self.rotations).rows

    def __repr__(self) -> str:
        return f"Sensor(outputs={self.outputs}, R={'a function' if self.R is None else self.R.tolist()})"


def checked_noise(size: int, R: Any, outlier_R: Any, outlier_share: Any, R_scale: Any, robust: Any) -> dict[str, Any]:
    """A sensor's attributes of these names. `R` is None until a model has called its function."""
    noise = None if R is None else checks.frozen(checks.covariance("R", R, size, definite=True))
    if (outlier_R is None) != (outlier_share is None):
        raise InputError("outlier_R and outlier_share go together: give both or neither")
    wide, share = None, 0.0
    if outlier_R is not None:
        wide = checks.frozen(checks.covariance("outlier_R", outlier_R, size, definite=True))
        if noise is not None and np.linalg.eigvals(np.linalg.solve(noise, wide)).real.min() < 1 - 1e-9:
            raise InputError("outlier_R must be at least as wide as R, in every direction")
        share = checks.number("outlier_share", outlier_share, 0.0, 0.999)
    if not isinstance(robust, bool | np.bool_):
        raise InputError(f"robust must be true or false, not {robust!r}")
    scale = checks.number("R_scale", R_scale, 1e-15, 1e15)
    return {"R": noise, "outlier_R": wide, "outlier_share": share, "R_scale": scale, "robust": bool(robust)}
