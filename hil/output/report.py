"""report.html: one file, with no script and nothing to fetch."""

import base64
import html
import string
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from hil.output import tables
from hil.output.diagnosis import diagnose, figures_table
from hil.output.marks import Mark
from hil.output.panels import TIME_LABEL
from hil.output.plots import close_ups, pictures
from hil.output.text import Table, figure, printable
from hil.output.traces import Traces
from hil.replay.play import Played
from hil.scenario import Scenario

_MOST_FUNCTIONS = 15


def _text(value: object) -> str:
    return html.escape(printable(value))


def _table(title: str, table: Table) -> str:
    if not table[1:]:
        return ""
    rows = ["<tr>" + "".join(f"<th>{_text(name)}</th>" for name in table[0]) + "</tr>"]
    for row in table[1:]:
        opening = '<tr class="broken">' if tables.RESULTS[False] in row else "<tr>"
        rows.append(opening + "".join(f"<td>{_text(value)}</td>" for value in row) + "</tr>")
    return "\n".join([f"<h2>{title}</h2>" if title else "", '<div class="table"><table>', *rows, "</table></div>"])


def _worst_table(summary: tables.Summary) -> Table:
    table = [["step", "t", TIME_LABEL, "sensor", "response time", "iterations", "status"]]
    for step in summary["worst_steps"]:
        place = [str(step["step"]), f"{step['t']:.3f}", f"{step['t'] - summary['start']:.3f}", step["sensor"]]
        table.append([*place, figure(step["value"], "us"), str(step["iterations"]), step["status"]])
    return table


def _memory_table(summary: tables.Summary) -> Table:
    chip = summary.get("capacity", {})
    rows = [
        [name, figure(size, "bytes"), figure(chip.get(name), "bytes")]
        for name, size in summary.get("memory", {}).items()
    ]
    return [["", "the filter", "the chip"], *rows]


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{_text(text)}</p>'


def _image(title: str, png: bytes) -> str:
    return f'<img alt="{_text(title)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _diagnosis(scenario: Scenario, own: Traces) -> Iterator[str]:
    diagnoses = diagnose(own, scenario.settings)
    yield "<h2>Is it tuned?</h2>"
    for each in diagnoses:
        words = f"<strong>{_text(each.sensor)}</strong>: {_text(' '.join(each.sentences))}"
        yield f'<p class="{"note passed" if each.is_tuned else "warning"}">{words}</p>'
    yield _table("", figures_table(diagnoses))
    if not all(each.is_tuned for each in diagnoses):
        yield _paragraph("Give a setting with --set KEY=VALUE, or let mcuf tune fit Q and R together.")


def _marks_table(marks: Sequence[Mark]) -> Table:
    return [["mark", TIME_LABEL, "what"], *([str(mark.number), mark.when, mark.text] for mark in marks)]


def _reference(scenario: Scenario, own: Traces) -> str:
    if any(key[0] == "smoothed" for key in own.counts):
        return _paragraph(
            "The smoothed estimate also uses later samples. It rests on the same model and the same readings, "
            "so it shows the filter's lag and noise, but not what they both get wrong."
        )
    return "" if scenario.known_states else _paragraph("This run is long. Add --smooth to draw a smoothed estimate.")


def report_html(
    scenario: Scenario, played: Played, traces: Mapping[str, Traces], marks: Sequence[Mark], interactive: bool
) -> str:
    """The first of `traces` is of the scenario's own filter. With `interactive`, the report links to that page."""
    summary, own, deadline = played.summary, next(iter(traces.values())), scenario.budget.limits.get("deadline")
    parts = [
        _table("Budgets", tables.checks_table(summary, all_details=True)),
        *(_paragraph(warning, "warning") for warning in summary["warnings"]),
        *_diagnosis(scenario, own),
        "<h2>The run</h2>\n<ul>" + "".join(f"<li>{_text(line)}</li>" for line in tables.facts(summary)) + "</ul>",
        _table("Filters side by side", tables.compare_table(summary)),
        _table("Sources by id", tables.sources_table(summary)),
        _table("Faults", tables.faults_table(summary)),
        _table("Where to look", _marks_table(marks)),
        _reference(scenario, own),
        '<p>To zoom and pan, open <a href="interactive.html">the interactive page</a>.</p>' if interactive else "",
    ]
    for title, png in pictures(traces, marks, played.statistics.spreads, deadline):
        parts += [f"<h2>{title}</h2>", _image(title, png)]
    for mark, png in close_ups(traces, marks, deadline):
        title = f"Close-up of mark {mark.number}"
        parts += [f"<h2>{title}</h2>", _paragraph(f"{mark.text}."), _image(title, png)]
    parts += [
        _table("Cost of a step", tables.steps_table(summary)),
        _table("Slowest steps", _worst_table(summary)),
        _table("Memory", _memory_table(summary)),
        _table("Cycles by function, estimated", tables.functions_table(summary, _MOST_FUNCTIONS)),
        _table("Rows of the logs", tables.rows_table(summary)),
    ]
    made_with = {**summary["settings"], **summary["versions"]}
    return string.Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).substitute(
        title=_text(tables.headline(summary)),
        result=tables.result(summary),
        outcome=_text(tables.outcome(summary)),
        body="\n".join(filter(None, parts)),
        footer=_text(
            "A long run is drawn by the lowest and highest value at each place, so every peak shows. "
            + ", ".join(f"{name} {value}" for name, value in made_with.items() if value is not None)
        ),
    )
