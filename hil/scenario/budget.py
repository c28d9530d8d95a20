"""The table `[budget]`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hil.scenario.values import as_list, share
from mcuf_nb.diagnostics.finding import KINDS
from mcuf_nb.errors import InputError
from mcuf_nb.model import Model
from mcuf_nb.validation import checks
from mcuf_nb.validation.checks import number, whole_number
from mcuf_nb.validation.tables import check_keys
from mcuf_nb.validation.units import duration, size


def _microseconds(label: str, value: object) -> float:
    return round(duration(label, value) * 1e6, 6)


def _count(label: str, value: object) -> int:
    return whole_number(label, int(value) if isinstance(value, float) and value.is_integer() else value, 0, 10**15)


# Each budget's reader, and the unit that it gives.
BUDGETS: dict[str, tuple[Callable[[str, object], float], str]] = {
    "deadline": (_microseconds, "us"),
    "p99": (_microseconds, "us"),
    "worst_case": (_microseconds, "us"),
    "iterations": (_count, ""),
    "capped": (share, "share"),
    "rejected": (share, "share"),
    "dropped": (share, "share"),
    "cycles": (_count, ""),
    "cpu_load": (share, "share"),
    "stack": (size, "bytes"),
    "flash": (size, "bytes"),
    "ram": (size, "bytes"),
    "findings": (_count, ""),
}


@dataclass(frozen=True)
class Budget:
    limits: dict[str, float]
    rmse: dict[str, tuple[tuple[int, ...], float]]  # by group: its states, and the limit
    allow: tuple[str, ...] = ()  # kinds of finding that the budget `findings` does not count


def parse_budget(table: object, model: Model, known_states: Sequence[str]) -> Budget:
    """`known_states` are those that the scenario has the truth for."""
    table = check_keys("it", table, [*BUDGETS, "rmse", "allow"])
    limits = {name: BUDGETS[name][0](name, value) for name, value in table.items() if name in BUDGETS}
    groups = table.get("rmse", {})
    if not isinstance(groups, dict):
        groups = {",".join(known_states or model.states): groups}
    rmse = {}
    for group, limit in groups.items():
        parts = [group] if group in model.states else [part.strip() for part in group.split(",")]
        names = checks.subset("rmse", parts, model.states)
        for name in names:
            if name not in known_states:
                raise InputError(f"rmse needs the truth for {name!r}. Give it a column under states in [truth]")
        rmse[group] = tuple(map(model.states.index, names)), number(f"rmse of {group}", limit, 0)
    return Budget(limits, rmse, checks.subset("allow", as_list(table.get("allow", [])), KINDS))
