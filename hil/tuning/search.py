"""The search for the least cost, by SciPy's differential evolution.

It needs no gradient, which a filter that rejects samples does not have; it leaves the plateaus about a first guess
that is far off; and a generation's trials are independent, so they run on any number of workers with one result.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hil.tuning.cases import Case, Groups, Trial, try_filter
from hil.tuning.costs import error_cost, likelihood_cost
from hil.tuning.knobs import Knob, turned
from mcuf_nb import InputError
from mcuf_nb.internal import Array, Settings, Workers

UNUSABLE = 1e4  # the cost of values with which the filter cannot run
_FAILURE_WEIGHT, _REJECTION_WEIGHT = 20.0, 5.0  # for each share of steps: that fail; that are rejected beyond a budget
_PULL = 1e-4  # towards the first guess, for each squared coordinate, so that a flat direction does not wander
_NOISE_SPREAD, _PARAMETER_SPREAD = 3.0, 1.0  # coordinates, of the first generation about the first guess
_NEAR_EDGE = 1.0  # in coordinates
_LEAST_POPULATION, _FOR_EACH_KNOB, _GENERATIONS_FOR_EACH = 10, 5, 8
_ERRORS_AGREE, _LIKELIHOODS_AGREE = 2e-3, 5e-4  # the spread of a generation's costs at which the search ends


@dataclass(frozen=True)
class Objective:
    """The cost of a point, which has a coordinate for each knob. With no `groups` it is by likelihood."""

    cases: Sequence[Case]
    settings: Settings
    knobs: Sequence[Knob]
    groups: Groups
    first_rmse: Mapping[str, float] = field(default_factory=dict)  # of each group
    most_rejected: float = 1.0

    def trial(self, point: Array) -> Trial | None:
        """None if the model refuses these values."""
        values = {knob.path: knob.value(coordinate) for knob, coordinate in zip(self.knobs, point, strict=True)}
        try:
            variants = [turned(case.model, self.settings, values) for case in self.cases]
            runs = [(replace(case, model=each[0]), each[1]) for case, each in zip(self.cases, variants, strict=True)]
            with np.errstate(all="ignore"):
                return try_filter(runs, self.groups)
        except InputError:
            return None

    def cost_of(self, trial: Trial | None) -> float:
        if trial is None:
            return UNUSABLE
        with np.errstate(all="ignore"):
            cost = error_cost(trial, self.first_rmse) if self.groups else likelihood_cost(trial)
        cost += _FAILURE_WEIGHT * trial.failed + _REJECTION_WEIGHT * max(trial.rejected - self.most_rejected, 0)
        return cost if cost < UNUSABLE else UNUSABLE

    def cost(self, point: Array) -> float:
        return self.cost_of(self.trial(point))


def minimise(
    objective: Objective, start: Array, free: Sequence[int], workers: Workers, progress: Callable[[float], None]
) -> Array:
    """The best point found. Only the coordinates in `free` differ from those of `start`."""
    from scipy.optimize import differential_evolution  # SciPy takes a while to import
    from scipy.stats import qmc

    if not free:
        return start
    knobs, shared, free = [objective.knobs[place] for place in free], workers.share(objective), list(free)
    generations, done = _GENERATIONS_FOR_EACH * (len(free) + 1), 0

    def whole(part: Array) -> Array:
        point = start.copy()
        point[free] = part
        return point

    def costs(parts: Array) -> Array:
        nonlocal done
        pending = [workers.submit(Objective.cost, shared, whole(part)) for part in parts.T]
        found: Array = np.array([each.result() for each in pending]) + _PULL * (parts**2).sum(axis=0)
        done += 1
        progress(min(done / generations, 1.0))
        return found

    low, high = np.transpose([knob.bounds for knob in knobs])
    spread = np.array([_NOISE_SPREAD if knob.is_noise_scale else _PARAMETER_SPREAD for knob in knobs])
    shares = qmc.LatinHypercube(len(free), seed=0).random(max(_LEAST_POPULATION, _FOR_EACH_KNOB * len(free)))
    population = qmc.scale(shares, np.maximum(start[free] - spread, low), np.minimum(start[free] + spread, high))
    population[0] = start[free]
    found = differential_evolution(
        costs,
        list(zip(low, high, strict=True)),
        init=population,
        maxiter=generations,
        recombination=0.9,  # the scales of Q and R lie along a slanted valley
        tol=0,
        atol=_ERRORS_AGREE if objective.groups else _LIKELIHOODS_AGREE,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    best, least = found.x, found.fun
    # The search comes near an edge, but never onto it.
    for place, edge in enumerate(np.where(best - low < high - best, low, high)):
        moved = np.where(np.arange(len(free)) == place, edge, best)
        if abs(edge - best[place]) < _NEAR_EDGE and (cost := costs(moved[:, None])[0]) < least:
            best, least = moved, cost
    return whole(best)
