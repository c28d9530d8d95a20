"""Copying an estimate, and keeping the last one when the next is not sound."""

from mcuf_nb.kernels.config import E, N
from mcuf_nb.kernels.layout import Estimate
from mcuf_nb.status import Status


def heavier(status: Status, other: Status) -> Status:
    """The status that matters more."""
    return status if status > other else other


def copy_estimate(source: Estimate, target: Estimate) -> None:
    for i in range(N):
        target.x[i] = source.x[i]
    for i in range(E):
        for j in range(E):
            target.P[i, j] = source.P[i, j]


def is_sound(estimate: Estimate) -> bool:
    """Whether x and P are finite. The variances bound the rest of P."""
    # Zero times a number is zero, unless the number is infinite or NaN.
    poison = 0.0
    for i in range(N):
        poison *= estimate.x[i]
    for i in range(E):
        poison *= estimate.P[i, i]
    return poison == 0.0


def commit(candidate: Estimate, estimate: Estimate) -> Status:
    """Take the candidate, whose P is an upper triangle, if it is sound. Otherwise the estimate stays."""
    if not is_sound(candidate):
        return Status.FAILED
    for i in range(N):
        estimate.x[i] = candidate.x[i]
    for i in range(E):
        # A variance that cancels may round to just below zero.
        estimate.P[i, i] = abs(candidate.P[i, i])
        for j in range(i):
            entry = candidate.P[j, i]
            estimate.P[i, j] = entry
            estimate.P[j, i] = entry
    return Status.OK
