"""Checks of the numbers, names, vectors and covariances that users give."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.events import Array


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`, or an error that names it."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real) or not abs(cast(float, value)) < 1e308:
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {bounds}, not {value!r}")
    return float(value)


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}. {suggest(value, choices)}")
    return value


def names(label: str, given: Any, limit: int, least: int = 0) -> tuple[str, ...]:
    """Distinct names. A lone string is one name."""
    if isinstance(given, set | frozenset):
        raise InputError(f"{label} is a set, whose order changes from run to run. Write it as ('x', 'y')")
    found = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    if not all(isinstance(name, str) and name.strip() for name in found):
        raise InputError(f"{label} must be names, such as ('x', 'y'), not {given!r}")
    if not least <= len(found) <= limit:
        raise InputError(f"{label} has {len(found)} names, but must have from {least} to the limit of {limit}")
    for name in found:
        if found.count(name) > 1:
            raise InputError(f"{label} has the name {name!r} twice")
    return tuple(map(str, found))


def subset(label: str, given: Any, known: tuple[str, ...]) -> tuple[str, ...]:
    found = names(label, sorted(given, key=str) if isinstance(given, set | frozenset) else given, len(known) + 1)
    for name in found:
        if name not in known:
            raise InputError(f"{label} has the unknown name {name!r}. {suggest(name, known)}")
    return found


def numbers(label: str, given: Any) -> Array:
    """A new float64 array. None is NaN, and so is a masked value."""
    try:
        if np.asarray(given).dtype.kind in "UScmM":  # text, complex numbers, and times in a unit of their own
            raise TypeError
        if hasattr(given, "mask") and isinstance(given, np.ndarray):
            return np.ma.filled(given.astype(float), np.nan)
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} must be numbers, in rows of equal length, not {given!r:.200}") from None


def vector(label: str, given: Any, elements: tuple[str, ...], finite: bool = True) -> Array:
    """One value for each of `elements`, from a row, a column or a bare number."""
    values = numbers(label, given)
    if values.size != len(elements) or np.squeeze(values).ndim > 1:
        raise InputError(f"{label} has {values.size} values, but must have {len(elements)} ({', '.join(elements)})")
    if finite and not np.isfinite(values).all():
        raise InputError(f"{label} must be finite, not {given!r:.200}")
    return values.reshape(-1)


def square(label: str, values: Array, size: int) -> Array:
    """A scalar, a diagonal or a matrix, as a matrix."""
    if values.shape == (size, size):
        return values
    if values.ndim == 0 or values.shape == (size,):
        return np.diag(np.broadcast_to(values, size))
    raise InputError(
        f"{label} has the shape {values.shape}, but must be a scalar, {size} variances or a {size} by {size} matrix"
    )


def covariance(label: str, given: Any, size: int, definite: bool = False) -> Array:
    """A symmetric, positive semi-definite matrix, or with `definite` a positive definite one."""
    matrix = square(label, numbers(label, given), size)
    if not np.isfinite(matrix).all():
        raise InputError(f"{label} must be finite")
    variances = matrix.diagonal()
    if (variances < 0).any():
        raise InputError(f"{label} has a negative variance, {variances.min():g}")
    # Correlations are judged, so that states in very different units count alike. The slack admits float32 results.
    deviations = np.sqrt(np.where(variances > 0, variances, 1e-200))
    with np.errstate(over="ignore"):
        correlation = np.clip(matrix / np.outer(deviations, deviations), -1e9, 1e9)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError(f"{label} is not symmetric")
    least = np.linalg.eigvalsh(correlation).min()
    if least < -1e-6 * size:
        raise InputError(
            f"{label} is not positive semi-definite: its off-diagonal terms are too large for its variances"
        )
    if definite and least < 1e-14:
        raise InputError(f"{label} must be positive definite: give even an exact sensor a small variance")
    symmetric: Array = matrix / 2 + matrix.T / 2
    return symmetric


def frozen(values: Array) -> Array:
    values.flags.writeable = False
    return values
