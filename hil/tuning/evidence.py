"""What a log can and cannot show: whether its errors are white, and which values it determines."""

import math
from collections.abc import Iterator

import numpy as np

from hil.tuning.cases import Channel, Trial
from hil.tuning.costs import normalised
from hil.tuning.search import Objective
from mcuf_nb.internal import LEAST_SAMPLES, Array, Innovations, Workers

_CORRELATED, _BIASED, _UNEVEN = 0.12, 0.5, 1.5  # the least that matter: a correlation, deviations, a ratio of variances
_SURE = 4.0  # standard errors
_STEP = 0.01  # of a coordinate, for a slope
_LARGEST_CHANGE = 3.0  # deviations; a jump from one decision of the filter to another says no more than this
_INLIER = 4.0  # deviations
_INDEPENDENT_ERRORS = 100  # against a truth: errors are correlated in time, so they count for no more than this many
_DETERMINED = 0.3  # the largest standard error of a coordinate: a factor of two
_MIMICKED = 500.0  # the largest factor by which the other values may inflate a value's variance


def correlated_errors(trial: Trial) -> str | None:
    """In words, the strongest sign that the innovations of the likeliest filter are not white; or None."""
    series = {name: normalised(channel) for name, channel in trial.channels.items()}
    signs = [
        (excess, f"the innovations of {name} {words}")
        for name, each in series.items()
        if len(each) >= LEAST_SAMPLES
        for excess, words in _signs(Innovations.of(each))
    ]
    excess, words = max(signs, default=(0.0, ""))
    return words if excess > 1 else None


def _signs(found: Innovations) -> Iterator[tuple[float, str]]:
    """Each figure over the least that both matters and is beyond chance, and the figure in words."""
    excess = abs(found.correlation) / max(_CORRELATED, _SURE * found.chance)
    yield excess, f"have a correlation of {found.correlation:.2f} at a lag of {found.lag}"
    yield abs(found.bias) / max(_BIASED, _SURE * found.chance), f"are biased by {found.bias:.2f} deviations"
    # A filter that follows a slow error has almost white innovations. But the error comes back, so sums are small.
    for length, ratio in found.sums.items():
        excess = abs(math.log(ratio or 1.0)) / max(math.log(_UNEVEN), _SURE * found.chance_of_sum(length))
        yield excess, f"have, in sums of {length}, {ratio:.2g} times the variance of independent ones"


def information(objective: Objective, point: Array, workers: Workers) -> Array:
    """Fisher's, about the coordinates: from how each moves the errors, and the variances that the filter gives them."""
    shared, steps = workers.share(objective), _STEP * np.eye(len(point))
    pending = [workers.submit(Objective.trial, shared, each) for each in (point, *(point + steps), *(point - steps))]
    centre, *moved = (each.result() for each in pending)
    total = np.zeros((len(point), len(point)))
    for name, channel in centre.channels.items():
        # At the edge of what the model takes, the slope is from one side.
        sides = [channel if trial is None else trial.channels.get(name, channel) for trial in moved]
        pairs = zip(sides[: len(point)], sides[len(point) :], strict=True)
        slopes = np.array([_changes(channel, *pair, bool(objective.groups)) for pair in pairs]) / (2 * _STEP)
        weight = min(_INDEPENDENT_ERRORS / max(len(channel.errors), 1), 1) if objective.groups else 1
        total += weight * slopes @ slopes.T
    return total


def undetermined(known: Array, free: list[int]) -> list[int]:
    """Those of the coordinates in `free` that the information `known` leaves open, the most open first."""
    own = known[np.ix_(free, free)]
    # The ridge stands for what rounding and finite steps hide.
    variances = np.linalg.inv(own + np.diag(1e-6 * own.diagonal() + 1e-6)).diagonal()
    is_open = (variances > _DETERMINED**2) | (variances * own.diagonal() > _MIMICKED)
    return [free[place] for place in np.argsort(-variances, kind="stable") if is_open[place]]


def _changes(centre: Channel, ahead: Channel, behind: Channel, against_truth: bool) -> Array:
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.nanmean(centre.errors**2) if against_truth else centre.variances)
        errors = (ahead.errors - behind.errors) / deviations
        spreads = np.log(ahead.variances / behind.variances) / np.sqrt(2)
        changes = np.where(np.abs(centre.errors) < _INLIER * deviations, [errors, spreads], 0)
    return np.nan_to_num(changes).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE).ravel()
