"""What has a truth, and the groups of states whose errors are reported and budgeted."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from mcuf_nb import InputError, Model
from mcuf_nb.internal import angle, checks, derived_reads, error_names


class ErrorLimit(NamedTuple):
    columns: tuple[int, ...]  # among `error_names`; the error is the norm over them
    limit: float
    unit: str  # "rad" or empty


def known_names(model: Model, given: Collection[str]) -> tuple[str, ...]:
    """The states and derived outputs that are `given` a truth, and the derived outputs that follow from those."""
    reads = zip(model.derived, derived_reads(model), strict=True)
    follow = [name for name, places in reads if all(model.states[place] in given for place in places)]
    return tuple(name for name in model.states + model.derived if name in given or name in follow)


def single_groups(model: Model, known: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Each known name alone, but a rotation's four as one."""
    groups = (next((names for names in model.rotations if name in names), (name,)) for name in known)
    return {",".join(names): _columns(model, names) for names in groups}


def is_angle(model: Model, columns: Sequence[int]) -> bool:
    return all(error_names(model)[column] in _angles(model) for column in columns)


def _angles(model: Model) -> set[str]:
    return {*model.angles, *(name for names in model.rotations for name in names)}


def parse_rmse(given: object, model: Model, known: Sequence[str]) -> dict[str, ErrorLimit]:
    """By group. A bare limit takes all the known states as one."""
    if not isinstance(given, dict):
        given = {",".join([name for name in known if name in model.states] or known or model.states): given}
    limits, every = {}, model.states + model.derived
    for group, limit in given.items():
        names = checks.subset("rmse", [group] if group in every else [part.strip() for part in group.split(",")], every)
        for name in names:
            if name not in known:
                raise InputError(f"rmse needs the truth for {name!r}. Give it a column under states in [truth]")
        columns = _columns(model, names)
        if isinstance(limit, str):
            _check_angular(model, names, limit)
            limits[group] = ErrorLimit(columns, angle(f"rmse of {group}", limit), "rad")
        else:
            unit = "rad" if is_angle(model, columns) else ""
            limits[group] = ErrorLimit(columns, checks.number(f"rmse of {group}", limit, 0), unit)
    return limits


def _columns(model: Model, names: Sequence[str]) -> tuple[int, ...]:
    """A quaternion's scalar has no error of its own. Each other part stands for the turn about that axis."""
    for scalar, *rest in model.rotations:
        if scalar in names and not set(rest) <= set(names):
            raise InputError(f'rmse: {scalar!r} has no error alone. Name the rotation: "{",".join([scalar, *rest])}"')
    rows = error_names(model)
    return tuple(rows.index(name) for name in names if name in rows)


def _check_angular(model: Model, names: Sequence[str], limit: str) -> None:
    for name in names:
        if name not in _angles(model) and name not in model.derived:
            raise InputError(f"rmse of {name} must be a number, not {limit!r:.80}: only an angle may carry a unit")
