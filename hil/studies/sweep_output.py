"""A sweep's table and plot."""

import math
from collections.abc import Sequence
from typing import Any

from hil.output.terminal import fitted, wrapped
from hil.output.text import figure, printable

Row = dict[str, Any]
_LABELLED = 30  # points; past that only the best is
_MOST_WARNINGS = 8  # of those that only some settings have


def _setting(row: Row, keys: Sequence[str], short: bool = False) -> str:
    return (
        ", ".join(f"{key.rpartition('.')[2] if short else key}={row[key]}" for key in keys) or "the scenario as it is"
    )


def _against_band(row: Row, name: str) -> str:
    value, low, high = (row[name + suffix] for suffix in ("", "_low", "_high"))
    side = "" if math.isnan(value) else "under" if value < low else "over" if value > high else "in"
    return f"{figure(value)} {side} {low:.3g}-{high:.3g}" if side else "-"


def warning_lines(rows: Sequence[Row], keys: Sequence[str], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Each row's `warnings`. Those that all rows share come first, then those of the best."""
    shared = [text for text in warnings[0] if all(text in own for own in warnings)]
    others: dict[str, str] = {}
    for row, own in sorted(zip(rows, warnings, strict=True), key=lambda pair: not pair[0]["best"]):
        for text in own:
            if text not in shared:
                others.setdefault(text, f"Warning, with {_setting(row, keys)}: {text}")
    lines = [*(f"Warning: {text}" for text in shared), *list(others.values())[:_MOST_WARNINGS]]
    if len(others) > _MOST_WARNINGS:
        lines.append(f"There are {len(others) - _MOST_WARNINGS:,} more warnings. Replay a setting to see its own.")
    return lines


def _cells(row: Row, keys: Sequence[str], score: str | None) -> dict[str, str]:
    """By heading. What decides comes first, as a wide table is cut in parts."""
    cells = {", ".join(keys) or "setting": ", ".join(str(row[key]) for key in keys) or "as it is"}
    if score:
        cells[f"MSE {score[4:]}"] = figure(row[score])
        cells["95% interval"] = f"{figure(row[f'{score}_low'])} to {figure(row[f'{score}_high'])}"
    return cells | {
        "lost": f"{row['lost']}/{row['runs']}",
        "budgets": f"fails {row['broken']}" if row["broken"] else "hold",
        "findings": row["findings"] or "none",
        "cost": figure(row["latency_us"], "us"),
        "NEES, band": _against_band(row, "nees"),
        "NIS, band": _against_band(row, "nis"),
        "iterations": figure(row["iterations_mean"]),
        "worst": str(row["iterations_max"]),
    }


def sweep_text(rows: Sequence[Row], keys: Sequence[str], score: str | None, notes: Sequence[str]) -> str:
    cells = [_cells(row, keys, score) for row in rows]
    table = [list(cells[0]), *(list(each.values()) for each in cells)]
    lines = [*notes]
    targets = ", ".join(dict.fromkeys(str(row["target"]) for row in rows))
    how = "estimated from a cycle table" if "cycles" in rows[0] else "measured"
    lines.append(f"Cost is the mean step of one run on {targets}, {how}.")
    if rows[0]["runs"] == 1:
        lines.append("There is one run, as a log without faults has. The interval comes from the spread of its tenths.")
    if unchecked := dict.fromkeys(row["not_checked"] for row in rows if row["not_checked"]):
        lines.append(f"Not checked: {'; '.join(unchecked)}.")
    best = next((row for row in rows if row["best"]), None)
    by = f"least MSE of {score[4:]}" if score else "least cost, as there is no truth"
    lines.append(
        f"Best that meets the budgets, by {by}: {_setting(best, keys)}" if best else "No setting meets the budgets."
    )
    return fitted(table) + "\n\n" + "\n".join(map(wrapped, lines))


def sweep_plot(rows: Sequence[Row], keys: Sequence[str], score: str | None) -> bytes:
    """Accuracy against cost. With no truth, the NIS stands in for accuracy."""
    from hil.output.canvas import ALARM, COLOURS, canvas, logarithmic

    name = score or "nis"
    drawn = [row for row in rows if 1e-300 < row[name] < 1e300]
    with canvas(1, 4.5) as page:
        axes = page.axes[0]
        for order, row in enumerate(drawn):
            point = row["latency_us"], row[name]
            if score and row[f"{name}_high"] < 1e300:
                reach = max(row[f"{name}_low"], row[name] / 10), row[f"{name}_high"]
                axes.plot([point[0]] * 2, reach, color="#bbbbbb", label="95% interval")
            marker, text = (
                ("*", "best") if row["best"] else ("o", "meets the budgets") if row["passed"] else ("x", "does not")
            )
            axes.plot(
                *point,
                marker,
                color=COLOURS[0] if row["passed"] else ALARM,
                markersize=14 if row["best"] else 6,
                label=text,
            )
            if row["best"] or len(rows) <= _LABELLED:
                note = "\n".join(printable(_setting(row, [key], short=True))[:40] for key in keys)
                # Neighbours in the grid often lie close, so their notes take turns above and below.
                offset, side = ((7, -3), "top") if order % 2 else ((7, 3), "bottom")
                axes.annotate(note, point, xytext=offset, textcoords="offset points", fontsize=8, va=side)
        if drawn and max(row[name] for row in drawn) > 10 * min(row[name] for row in drawn):
            logarithmic(axes)
        axes.margins(x=0.2)
        axes.set_ylabel(f"MSE of {printable(name[4:])}" if score else "mean NIS")
        missing = f"; {len(rows) - len(drawn)} settings have no finite value to draw" if len(drawn) < len(rows) else ""
        return page.finish(f"mean µs per step{missing}")
