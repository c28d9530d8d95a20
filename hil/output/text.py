"""Figures and users' names as text for people, spreadsheets and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Table = list[list[str]]  # the first row is the header


def printable(text: object) -> str:
    """Control characters spelt out, as neither a terminal nor XML takes them for text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def cell(value: Any) -> Any:
    """A spreadsheet takes text that starts with one of these signs for a formula, unless an apostrophe leads."""
    if not isinstance(value, str):
        return value
    return f"'{printable(value)}" if value.lstrip().startswith(("=", "+", "-", "@")) else printable(value)


def csv_line(values: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(cell, values))
    return line.getvalue()


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Records under a header of all their keys."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    return csv_line(names) + "".join(csv_line(map(row.get, names)) for row in rows)


def json_text(value: Any) -> str:
    """Strict JSON, which has null for a number that is not finite."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return [strict(each) for each in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(strict(value), indent=2, default=str) + "\n"


def figure(value: float | None, unit: str = "") -> str:
    """About four digits, in a unit that suits the size. `unit` is us, bytes, share or empty."""
    if value is None or math.isnan(value):
        return "-"
    if unit == "us":
        scale, name = next(
            pair for pair in ((1e6, "s"), (1e3, "ms"), (1, "us"), (1e-3, "ns")) if value >= pair[0] or pair[0] < 1
        )
        return f"{value / scale:.4g} {name}"
    if unit == "share":
        return f"{100 * value:,.0f}%" if value >= 1 else f"{100 * value:.3g}%"
    digits = f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{digits} B" if unit == "bytes" else digits


def aligned(table: Table) -> str:
    rows = [[printable(text) for text in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
