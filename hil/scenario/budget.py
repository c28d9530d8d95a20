"""The table `[budget]`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hil.scenario.groups import ErrorLimit, parse_rmse
from hil.scenario.values import as_list, share
from mcuf_nb import Model
from mcuf_nb.internal import KINDS, check_keys, checks, duration, size, whole_number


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
    rmse: dict[str, ErrorLimit]  # by group
    allow: tuple[str, ...] = ()  # kinds of finding that the budget `findings` does not count


def parse_budget(table: object, model: Model, known_states: Sequence[str]) -> Budget:
    """`known_states` are those that the scenario has the truth for."""
    table = check_keys("it", table, [*BUDGETS, "rmse", "allow"])
    limits = {name: BUDGETS[name][0](name, value) for name, value in table.items() if name in BUDGETS}
    rmse = parse_rmse(table.get("rmse", {}), model, known_states)
    return Budget(limits, rmse, checks.subset("allow", as_list(table.get("allow", [])), KINDS))
