"""Errors of estimates against the truth."""

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.model import Model, state_space


def wrap(angles: Array) -> Array:
    wrapped: Array = np.remainder(angles + np.pi, 2 * np.pi) - np.pi
    return wrapped


def difference(model: Model, x: Array, other: Array) -> Array:
    """Rows of states less others, in float64. There is a column for each row of P."""
    with np.errstate(all="ignore"):
        apart: Array = state_space(model).difference(np.asarray(x, float), np.asarray(other, float))
    return apart


def error_names(model: Model) -> tuple[str, ...]:
    """The columns of the errors against a truth."""
    return model.states


def nees(errors: Array, P: Array) -> Array:
    """e' P^-1 e for each row, by elimination across all rows at once. A direction with no variance is left out."""
    e, rest = errors.T.copy(), np.moveaxis(P, 0, -1).astype(float, order="C")
    total = np.zeros(len(errors))
    with np.errstate(all="ignore"):
        for j in range(len(e)):
            inverse = np.where(rest[j, j] > np.finfo(P.dtype).eps * P[:, j, j], 1 / rest[j, j], 0)
            total += e[j] * e[j] * inverse
            factors = rest[j + 1 :, j] * inverse
            e[j + 1 :] -= factors * e[j]
            rest[j + 1 :, j + 1 :] -= factors[:, None] * rest[j, j + 1 :]
    return total
