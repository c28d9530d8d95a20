"""A run against an earlier one."""

import json
from pathlib import Path
from typing import Any

from hil.replay.checks import Check, judge
from hil.scenario.values import share
from mcuf_nb import InputError
from mcuf_nb.internal import number, within

FORMAT = 1  # of summary.json
DEFAULT_MARGIN = 0.05
# Host latency is left out: it differs from one machine and moment to the next.
_WATCHED = {"rmse": None, "iterations": ("mean", "max"), "cycles": ("p50", "max"), "memory": ("flash", "ram", "stack")}


class Baseline:
    """The figures of an earlier summary.json. Each may grow by the share `margin`."""

    def __init__(self, path: Path, margin: float | str) -> None:
        self._margin = number("margin", share("margin", margin) if isinstance(margin, str) else margin, 0)
        try:
            summary = json.loads(path.read_bytes())
        except OSError as error:
            raise InputError(f"baseline {path}: cannot be read ({error.strerror}). Give a run's summary.json") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"baseline {path}: not valid JSON ({error}). Give a run's summary.json") from None
        with within(f"baseline {path}"):
            if not isinstance(summary, dict) or "steps" not in summary or "format" not in summary:
                raise InputError("it is not the summary.json of a replay")
            if summary["format"] != FORMAT:
                raise InputError(f"it has format {summary['format']!r}, and this mcuf-nb reads format {FORMAT}")
            if "error" in summary:
                raise InputError("its run did not finish")
            self._target, self._steps = summary.get("target"), summary["steps"]
            # An older summary scores measurements only, and not the time between them.
            self._renamed = {} if "rmse_at_measurements" in summary else {"rmse": "rmse_at_measurements"}
            self._figures = {}
            for group, names in _WATCHED.items():
                table = summary.get(group) or {}
                if not isinstance(table, dict):
                    raise InputError(f"its {group} is damaged")
                for name in table:
                    if table[name] is not None and (names is None or name in names):
                        self._figures[group, name] = number(f"{group} {name}", table[name], 0)
            if not self._figures:
                raise InputError("it has no figure to compare with")

    def check(self, summary: dict[str, Any]) -> list[Check]:
        checks = []
        for (group, name), before in self._figures.items():
            now = (summary.get(self._renamed.get(group, group)) or {}).get(name)
            detail = (
                "this run does not measure it" if now is None else f"was {before:.6g}, and may grow {self._margin:.1%}"
            )
            units = summary.get("rmse_units", {}) if group == "rmse" else {}
            unit = "bytes" if group == "memory" else units.get(name, "")
            checks.append(judge(f"baseline {group} {name}", before * (1 + self._margin), now, unit, detail))
        return checks

    def warnings(self, summary: dict[str, Any]) -> list[str]:
        if (self._target, self._steps) == (summary["target"], summary["steps"]):
            return []
        return [f"the baseline is of another run: {self._steps} steps on {self._target}"]
