"""The verdict as `mcuf replay` prints it."""

import textwrap
from itertools import zip_longest

from hil.output import tables
from hil.output.text import Table, aligned, printable

WIDTH = 100
_GUTTER = 2  # between the columns of `aligned`
_NARROWEST = 24  # to which a column of text is wrapped, before the table is cut in parts
_MOST_FUNCTIONS, _MOST_ROWS, _MOST_SOURCES = 6, 12, 24


def verdict_text(summary: tables.Summary) -> str:
    def shown(table: Table, most: int = 1000) -> str:
        more = f"\nand {len(table) - 1 - most} more, in summary.json" if len(table) - 1 > most else ""
        return fitted(table[: most + 1]) + more if table[1:] else ""

    parts = [
        wrapped(tables.headline(summary)),
        shown(tables.steps_table(summary)),
        shown(tables.functions_table(summary, _MOST_FUNCTIONS)),
        shown(tables.rows_table(summary), _MOST_ROWS),
        shown(tables.sources_table(summary), _MOST_SOURCES),
        shown(tables.faults_table(summary)),
        shown(tables.compare_table(summary)),
        "\n".join(map(wrapped, tables.facts(summary))),
        "\n".join(wrapped(f"Warning: {warning}") for warning in tables.other_warnings(summary)),
        shown(tables.checks_table(summary, all_details=False)),
        "\n".join(wrapped(f"Finding: {finding['text']}") for finding in summary.get("findings", ())),
        wrapped(tables.outcome(summary)),
    ]
    return "\n\n".join(filter(None, parts))


def wrapped(text: str) -> str:
    """A sentence in lines that fit. A longer word, such as a path, stays whole so that it can be copied."""
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def fitted(table: Table) -> str:
    """A table that fits: long cells are wrapped, and columns that are left over go in a table below."""
    columns = [[printable(cell) for cell in column] for column in zip(*table, strict=True)]
    parts = [columns[:2]]
    for column in columns[2:]:
        if _span([min(width, _NARROWEST) for width in _widths([*parts[-1], column])]) > WIDTH:
            parts.append([columns[0]])
        parts[-1].append(column)
    return "\n\n".join(map(_squeezed, parts))


def _squeezed(columns: list[list[str]]) -> str:
    widths = _widths(columns)
    words = _widths([[word for cell in column for word in cell.split(" ")] for column in columns])
    least = words if _span(words) <= WIDTH else [1] * len(words)  # a word is broken only if it must be
    while _span(widths) > WIDTH:
        widest = max((place for place, width in enumerate(widths) if width > least[place]), key=widths.__getitem__)
        widths[widest] = max(min(widths[widest] - 1, WIDTH), least[widest])
    lines: Table = []
    for row in zip(*columns, strict=True):
        cells = (
            textwrap.wrap(cell, width or 1, break_on_hyphens=False) for cell, width in zip(row, widths, strict=True)
        )
        lines += map(list, zip_longest(*cells, fillvalue=""))
    return aligned(lines)


def _widths(columns: list[list[str]]) -> list[int]:
    return [max(map(len, column)) for column in columns]


def _span(widths: list[int]) -> int:
    return sum(widths) + _GUTTER * (len(widths) - 1)
