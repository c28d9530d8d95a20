"""report.html: one file, with no script and nothing to fetch."""

import base64
import html
import string
from collections.abc import Mapping
from pathlib import Path

from hil.output import tables
from hil.output.plots import pictures
from hil.output.text import Table, figure, printable
from hil.output.traces import Traces
from hil.replay.distribution import Distribution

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
    return "\n".join([f'<h2>{title}</h2>\n<div class="table"><table>', *rows, "</table></div>"])


def _worst_table(summary: tables.Summary) -> Table:
    table = [["step", "t", "from the start", "sensor", "response time", "iterations", "status"]]
    for step in summary["worst_steps"]:
        place = [str(step["step"]), f"{step['t']:.3f}", f"{step['t'] - summary['start']:.3f} s", step["sensor"]]
        table.append([*place, figure(step["value"], "us"), str(step["iterations"]), step["status"]])
    return table


def _memory_table(summary: tables.Summary) -> Table:
    chip = summary.get("capacity", {})
    rows = [
        [name, figure(size, "bytes"), figure(chip.get(name), "bytes")]
        for name, size in summary.get("memory", {}).items()
    ]
    return [["", "the filter", "the chip"], *rows]


def report_html(summary: tables.Summary, traces: Mapping[str, Traces], spreads: Mapping[str, Distribution]) -> str:
    deadline = next((check["limit"] for check in summary["checks"] if check["name"] == "deadline"), None)
    parts = [
        _table("Budgets", tables.checks_table(summary, all_details=True)),
        *(f'<p class="warning">{_text(warning)}</p>' for warning in summary["warnings"]),
        "<ul>" + "".join(f"<li>{_text(line)}</li>" for line in tables.facts(summary)) + "</ul>",
        _table("Filters side by side", tables.compare_table(summary)),
        _table("Faults", tables.faults_table(summary)),
    ]
    for title, png in pictures(traces, spreads, deadline):
        parts.append(
            f'<h2>{title}</h2>\n<img alt="{title}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        )
    parts += [
        _table("Cost of a step", tables.steps_table(summary)),
        _table("Worst steps", _worst_table(summary)),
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
