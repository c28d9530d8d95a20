"""From scenarios to what is fitted, and to what it is judged by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hil.replay.history import with_history
from hil.replay.sources import Source, open_source
from hil.scenario import Scenario
from hil.studies.runs import run_source
from hil.tuning.cases import Case
from hil.tuning.fitting import Fit, Progress, fit_by_likelihood, fit_to_truth
from hil.tuning.knobs import Range, noise_knobs, parameter_knob
from hil.tuning.search import Objective
from mcuf_nb import InputError, Model
from mcuf_nb.internal import Workers, open_workers, programs, with_start

MOST_SAMPLES = 200_000  # of a log; each trial runs through them
_QUICK_SAMPLES = 10_000
_SIMULATED_SAMPLES, _MOST_RUNS = 10_000, 20  # to fit on, and as many again to judge by


@dataclass(frozen=True)
class Problem:
    objective: Objective
    held_out: Sequence[Case]  # none without a truth
    notes: tuple[str, ...]

    def fit(self, kind: str, workers: Workers, progress: Progress) -> Fit:
        objective = replace(self.objective, settings=replace(self.objective.settings, kind=kind))
        if objective.groups:
            return fit_to_truth(objective, self.held_out, workers, progress)
        return fit_by_likelihood(objective, workers, progress)


def pose(
    fitted: Sequence[tuple[Scenario, Source]],
    judging: Sequence[tuple[Scenario, Source]] = (),
    parameters: Mapping[str, Range | None] | None = None,
    use_truth: bool = True,
    most_samples: int = MOST_SAMPLES,
) -> Problem:
    """The first scenario gives the filter, the first guess and the budgets. Each other gives its log and its start."""
    own, groups = fitted[0][0], dict[str, tuple[int, ...]]()
    if use_truth and own.known_states:
        groups = {name: own.error_groups()[name] for name in own.budget.rmse or own.error_groups()}
    if judging and not groups:
        raise InputError(
            "logs are held out to judge the error against a truth. Give a [truth], or fit them with --also"
        )
    cases, held_out, notes, histories = [], list[Case](), [], []
    for place, (scenario, source) in enumerate([*fitted, *judging]):
        _check_alike(own, scenario, bool(groups))
        histories.append(with_history(replace(scenario, settings=own.settings), source).settings)
        if source.rows > most_samples:
            notes.append(f"Of the {source.rows:,} samples of {scenario.name}, the first {most_samples:,} are used.")
        scenario = replace(scenario, model=_started_as(own.model, scenario.model))
        runs = _runs(scenario, source, most_samples, bool(groups), double=bool(groups) and not judging)
        if place >= len(fitted):
            held_out += runs
        elif judging or not groups:
            cases += runs
        else:
            first, rest = (runs[::2], runs[1::2]) if scenario.simulation else ([part] for part in runs[0].split())
            cases, held_out = cases + first, held_out + rest
    settings = max(histories, key=lambda each: each.capacity)
    measured = [name for index, name in enumerate(own.model.sensors) if any(index in c.events.sensor for c in cases)]
    knobs = noise_knobs(own.model, settings, measured)
    knobs += [parameter_knob(own.model, name, limits) for name, limits in (parameters or {}).items()]
    if not knobs:
        raise InputError("there is nothing to fit: Q_scale is 0, and nothing is measured")
    objective = Objective(cases, settings, knobs, groups, most_rejected=own.budget.limits.get("rejected", 1.0))
    return Problem(objective, held_out, tuple(notes))


def quick_fit(scenario: Scenario) -> Fit:
    """The scales of Q and R from the start of the scenario's log, with no word of progress."""
    with open_source(scenario) as source, open_workers() as workers:
        problem = pose([(scenario, source)], most_samples=_QUICK_SAMPLES)
        return problem.fit(scenario.settings.kind, workers, lambda _: None)


def _runs(scenario: Scenario, source: Source, most_samples: int, has_truth: bool, double: bool) -> list[Case]:
    """A log has one. A simulation has enough for a steady result, or with `double` twice as many."""
    count = 1
    if scenario.simulation:
        count = min(-(-_SIMULATED_SAMPLES // source.rows), _MOST_RUNS) * (2 if double else 1)
    draw = run_source(source, scenario.faults, probes=has_truth)
    return [Case(scenario.model, *draw(run)).head(most_samples) for run in range(count)]


def _started_as(model: Model, other: Model) -> Model:
    return with_start(model, None if other.starts_itself else other.x0, other.P0)


def _check_alike(own: Scenario, other: Scenario, needs_truth: bool) -> None:
    if vars(programs(own.model)) != vars(programs(other.model)) or list(own.model.sensors) != list(other.model.sensors):
        raise InputError(f"{other.name} has another model than {own.name}. One tuning serves one model")
    if needs_truth and not set(own.known_states) <= set(other.known_states):
        raise InputError(f"{other.name} needs a truth for {', '.join(own.known_states)}, as {own.name} has")
