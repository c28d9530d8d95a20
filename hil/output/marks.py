"""Where to look in a run: its findings and its worst steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.output import tables
from hil.output.recording import Span
from hil.scenario import Scenario
from mcuf_nb.internal import error_names

_MOST_ERRORS = 3  # groups whose worst step is marked


@dataclass(frozen=True)
class Mark:
    number: int
    text: str
    span: Span  # of no length, for a step
    sensor: str | None = None
    states: tuple[str, ...] = ()
    is_timing: bool = False

    @property
    def when(self) -> str:
        start, end = self.span
        return f"{start:.3f}" if start == end else f"{start:.3f} to {end:.3f}"


def find_marks(
    scenario: Scenario, summary: tables.Summary, worst: Mapping[str, Sequence[Mapping[str, Any]]]
) -> list[Mark]:
    """`worst` has the worst steps by measure."""
    marks: list[Mark] = []

    def add(text: str, start: float, end: float, **about: Any) -> None:
        marks.append(Mark(len(marks) + 1, text, (start - summary["start"], end - summary["start"]), **about))

    def add_worst(measure: str, text: str, unit: str = "", **about: Any) -> None:
        for step in worst.get(measure, ())[:1]:
            words = f"{text.replace('{}', tables.shown(step['value'], unit), 1)}, at step {step['step']:,}"
            add(words, step["t"], step["t"], sensor=step["sensor"], **about)

    for finding in summary.get("findings", ()):
        if finding["start"] is not None:
            end = finding["start"] if finding["end"] is None else finding["end"]
            about = {"sensor": finding["sensor"], "states": tuple(finding["states"])}
            add(
                f"Finding: {finding['message']}",
                finding["start"],
                end,
                is_timing=finding["kind"] == "deadline",
                **about,
            )
    add_worst("filter", "The first step that failed")
    groups, names = scenario.error_groups(), error_names(scenario.model)
    for name in list(scenario.budget.rmse or groups)[:_MOST_ERRORS]:
        states = tuple(names[place] for place in groups[name])
        unit = summary.get("rmse_units", {}).get(name, "")
        add_worst(f"rmse {name}", f"The largest error, {{}} in {name}", unit, states=states)
    add_worst("nis", "The largest innovation, with a NIS of {}")
    add_worst("deadline", "The longest response time, {}", "us", is_timing=True)
    return marks
