"""Errors of estimates against the truth."""

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.model import Model, derive, programs, state_space
from mcuf_nb.model.space import Space


def difference(model: Model, x: Array, other: Array) -> Array:
    """Rows of states less others, in float64. There is a column for each row of P."""
    with np.errstate(all="ignore"):
        apart: Array = state_space(model).difference(np.asarray(x, float), np.asarray(other, float))
    return apart


def error_names(model: Model) -> tuple[str, ...]:
    """The columns of `errors`."""
    return model.error_states + model.derived


def derived_reads(model: Model) -> list[frozenset[int]]:
    """For each derived output, the places of the states that it depends on."""
    return programs(model).derived.reads()


def with_derived(model: Model, x: Array) -> Array:
    """Rows of states, followed by their derived outputs. One that reads a NaN is NaN, whatever its function does."""
    if not model.derived:
        return x
    derived = derive(model, x)
    for column, places in zip(derived.T, derived_reads(model), strict=True):
        column[np.isnan(x[:, list(places)]).any(axis=1)] = np.nan
    return np.hstack([x, derived])


def errors(model: Model, x: Array, truth: Array) -> Array:
    """Estimates (K, N) less their truth (K, N + D), with a column for each of `error_names`.

    A rotation's three are a rotation vector in the world's frame, whose length is the angle between the two.
    """
    true_states, true_derived = np.hsplit(truth, [len(model.states)])
    apart = difference(model, x, true_states)
    if not model.derived:
        return apart
    with np.errstate(all="ignore"):
        return np.hstack([apart, Space(model.derived, model.angles).difference(derive(model, x), true_derived)])


def nees(apart: Array, P: Array) -> Array:
    """e' P^-1 e for each row, by elimination across all rows at once. A direction with no variance is left out."""
    e, rest = apart.T.copy(), np.moveaxis(P, 0, -1).astype(float, order="C")
    total = np.zeros(len(apart))
    with np.errstate(all="ignore"):
        for j in range(len(e)):
            inverse = np.where(rest[j, j] > np.finfo(P.dtype).eps * P[:, j, j], 1 / rest[j, j], 0)
            total += e[j] * e[j] * inverse
            factors = rest[j + 1 :, j] * inverse
            e[j + 1 :] -= factors * e[j]
            rest[j + 1 :, j + 1 :] -= factors[:, None] * rest[j, j + 1 :]
    return total
