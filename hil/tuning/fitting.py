"""Values for one kind of filter, and the reasons for keeping any at the first guess."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hil.tuning.cases import Case, Trial
from hil.tuning.costs import normalised, rmse
from hil.tuning.evidence import correlated_errors, information, undetermined
from hil.tuning.knobs import Knob
from hil.tuning.search import UNUSABLE, Objective, minimise
from mcuf_nb.internal import Array, Workers

Progress = Callable[[float], None]
LEAST_SAMPLES = 100  # innovations, or scored steps in each part
_SEARCH_SHARE = 0.8  # of the progress, for the first search
_MOST_LOSS = 1.03  # by which a group's RMSE may grow, for a more honest band or another group's gain
_SAME_ERROR = 0.005  # a difference in cost against a truth that is none
_SAME_LIKELIHOOD = 3.0  # the same in log-likelihood, for the whole log


@dataclass(frozen=True)
class Fit:
    values: dict[Knob, float]  # those that differ from the first guess
    cost: float  # with them, on the data that were fitted; infinite if it says nothing
    notes: tuple[str, ...] = ()  # on single values
    refusal: str | None = None  # why the first guess is kept
    # With a truth, the trials of the first guess and of the fitted values; on the fitted part, then the held-out one.
    trials: tuple[tuple[Trial, Trial], ...] = ()


def fit_to_truth(objective: Objective, held_out: Sequence[Case], workers: Workers, progress: Progress) -> Fit:
    """The values stand only if they also do better on `held_out`."""
    origin = np.zeros(len(objective.knobs))
    parts = objective, replace(objective, cases=held_out)
    firsts = [_usable_trial(part, origin) for part in parts]
    objective = replace(objective, first_rmse=_errors(firsts[0]))
    judge, first_cost = replace(parts[1], first_rmse=_errors(firsts[1])), objective.cost_of(firsts[0])
    fewest = min(
        max(np.count_nonzero(~np.isnan(each.errors[:, 0])) for each in trial.channels.values()) for trial in firsts
    )
    if fewest < LEAST_SAMPLES / 5:
        return Fit({}, first_cost, refusal="too few steps have a truth to fit on some and to judge by the rest")
    point, notes, _ = _best(objective, _SAME_ERROR, workers, progress)
    tuned = [_usable_trial(part, point) for part in parts]
    trials, cost = tuple(zip(firsts, tuned, strict=True)), objective.cost_of(tuned[0])
    if cost > first_cost - _SAME_ERROR:
        return Fit({}, first_cost, notes, "no other values do clearly better", trials)
    if _is_worse(*trials[0]):
        return Fit({}, first_cost, notes, "the best values buy a truer band, or one gain, with a larger error", trials)
    if _is_worse(*trials[1]) or judge.cost_of(tuned[1]) >= judge.cost_of(firsts[1]):
        return Fit({}, first_cost, notes, "the gain does not hold on the data that were held out", trials)
    return Fit(_values(objective.knobs, point), cost, notes, None, trials)


def fit_by_likelihood(objective: Objective, workers: Workers, progress: Progress) -> Fit:
    """The values stand only if the innovations are then white, as the likelihood assumes."""
    first = _usable_trial(objective, np.zeros(len(objective.knobs)))
    first_cost, counts = objective.cost_of(first), [len(normalised(each)) for each in first.channels.values()]
    if max(counts, default=0) < LEAST_SAMPLES:
        why = f"no output has {LEAST_SAMPLES} samples, which it takes to see whether errors are correlated in time"
        return Fit({}, np.inf, refusal=why)
    same = _SAME_LIKELIHOOD / sum(counts)
    point, notes, unbounded = _best(objective, same, workers, progress)
    tuned = _usable_trial(objective, point)
    exact = (
        f"{knob.path[1]} shows no noise that is new in each sample" for knob in unbounded if knob.path[0] == "sensor"
    )
    unsettled = "the filter keeps changing track" if tuned.is_unsettled else None
    if sign := correlated_errors(tuned) or next(exact, unsettled):
        why = (
            f"even with the likeliest values, {sign}. So the errors are correlated in time, or the model misses "
            "some motion, and a likelihood would teach the filter to follow the errors. Tune against a [truth], "
            "or give the error a state"
        )
        return Fit({}, np.inf, refusal=why)
    if (cost := objective.cost_of(tuned)) > first_cost - same:
        return Fit({}, first_cost, notes, "no other values are clearly more likely")
    return Fit(_values(objective.knobs, point), cost, notes)


class _Best(NamedTuple):
    point: Array
    notes: tuple[str, ...] = ()
    unbounded: tuple[Knob, ...] = ()  # known only to be below their first guess


def _best(objective: Objective, same: float, workers: Workers, progress: Progress) -> _Best:
    """The best point, with each value that the log leaves open back at its first guess if that costs under `same`."""
    knobs, free = objective.knobs, list(range(len(objective.knobs)))
    point = minimise(objective, np.zeros(len(knobs)), free, workers, lambda share: progress(_SEARCH_SHARE * share))
    least = objective.cost(point)
    if least >= UNUSABLE:
        return _Best(np.zeros(len(knobs)))
    known = information(objective, point, workers)
    open_at_first, kept, tried = undetermined(known, free), [], []
    while candidates := [place for place in undetermined(known, free) if place not in tried]:
        tried.append(place := candidates[0])
        start, others = np.where(np.arange(len(knobs)) == place, 0.0, point), [each for each in free if each != place]
        if objective.cost(start) > least + same:
            start = minimise(objective, start, others, workers, lambda _: None)
        if objective.cost(start) <= least + same:
            point, free = start, others
            kept.append(place)
        progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * len(tried) / len(knobs))
    notes = [f"The log does not determine {knobs[place].key}, so it keeps its first guess." for place in kept]
    for place in free:
        knob, side = knobs[place], "below" if knobs[place].value(point[place]) < knobs[place].first else "above"
        if point[place] in knob.bounds:
            notes.append(f"{knob.key} is at the edge of its range, and a better value may lie beyond.")
        elif place in tried:
            notes.append(f"The log does not determine {knob.key}. It shows only that it is {side} its first guess.")
        elif place in open_at_first:
            others_kept = ", ".join(knobs[each].key for each in kept)
            notes.append(f"The log does not determine {knob.key} apart from {others_kept}, on which its value rests.")
    return _Best(point, tuple(notes), tuple(knobs[place] for place in tried if point[place] < 0))


def _usable_trial(objective: Objective, point: Array) -> Trial:
    trial = objective.trial(point)
    assert trial is not None, "the first guess was loaded, and the search has run any other point"
    return trial


def _errors(trial: Trial) -> dict[str, float]:
    return {name: rmse(channel) for name, channel in trial.channels.items()}


def _is_worse(first: Trial, tuned: Trial) -> bool:
    return any(rmse(tuned.channels[name]) > _MOST_LOSS * error for name, error in _errors(first).items())


def _values(knobs: Sequence[Knob], point: Array) -> dict[Knob, float]:
    return {knob: knob.value(place) for knob, place in zip(knobs, point, strict=True) if place}
