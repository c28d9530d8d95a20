"""Working out a text log's delimiter and header from its first lines."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain

from hil.logs import stamps
from hil.logs.cells import is_missing, is_number
from hil.logs.columns import fold, is_numbered
from hil.logs.format import SPACES, Column, LogFormat, alternatives
from hil.logs.lines import Lines
from hil.logs.units import UNITS
from mcuf_nb import InputError

HEAD_LINES = 2000
"""The header is looked for in this many lines."""
_COMMENT = re.compile(r"\s*(?:#(?!N/A)|%|//)")

_HEAD_CHARACTERS = 2_000_000
_BODY_ROWS = 40
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_UNSPLIT = re.compile(r"\d ?[,;\t|]|[,;\t|] ?-?\d|\d +-?\d")
_HEADER_MARK = re.compile(r"\s*(?:#+|//+|%+(?=\s))\s*(?:(?:columns|fields|format):)?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|.*[/°%].*|-|[kcm]?m|ft|deg|rad|[hk]?pa|mbar|m?[vag]|hz|dbm?|c|f|k", re.IGNORECASE)
_DATE_AND_CLOCK = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")
_DIGITS_TO_ONE = str.maketrans("23456789", "1" * 8)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: Row
    units: Row
    """The row of units under the header, if there is one."""
    heading: tuple[int, ...]
    """The lines of the header and the units."""
    start: int
    """The first line that may hold data."""
    body: list[Row]
    """Some typical rows."""
    spaced_dates: bool = False
    """Whether a date and a clock time with a space between them are one cell, though spaces part the others."""
    head: dict[int, str] = field(default_factory=dict)
    """The first lines of the file, by number."""

    def split(self, text: str) -> Row:
        return split(_DATE_AND_CLOCK.sub("T", text) if self.spaced_dates else text, self.delimiter)


def split(text: str, delimiter: str) -> Row:
    if '"' in text:
        try:
            line = text.strip().replace("\t", " ") if delimiter == SPACES else text
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass  # A cell beyond the csv module's size limit, which no wanted column can be.
    return text.split() if delimiter == SPACES else text.split(delimiter)


def width(row: Row) -> int:
    """The count of cells, less empty ones at the end."""
    count = len(row)
    while count and not row[count - 1].strip():
        count -= 1
    return count


def is_value(cell: str) -> bool:
    return len(cell) < 400 and _is_value(cell.translate(_DIGITS_TO_ONE))


@lru_cache(maxsize=4096)
def _is_value(pattern: str) -> bool:
    return is_number(pattern) or stamps.kind_of(pattern) is not None


def detect_layout(
    chunks: Iterator[Lines], format: LogFormat, wanted: Sequence[Column]
) -> tuple[Layout, Iterator[Lines]]:
    """The layout, and all the chunks again. The names in `wanted` help to tell the header from titles."""
    head: list[Lines] = []
    for chunk in chunks:
        head.append(chunk)
        enough = chunk.numbers[-1] >= max(HEAD_LINES, (format.header or 0) + _BODY_ROWS)
        if enough or sum(len(text) for lines in head for text in lines.texts) > _HEAD_CHARACTERS:
            break
    numbered = [pair for lines in head for pair in zip(lines.numbers.tolist(), lines.texts, strict=True)]
    texts = {number: text for number, text in numbered[: HEAD_LINES + (format.header or 0)] if text.strip(" \t,;")}
    if not texts:
        raise InputError("the file is empty. Give a log with at least one row.")
    delimiter = format.delimiter
    if declared := _DECLARED.fullmatch(texts[min(texts)]):
        delimiter = delimiter or (declared[1] if declared[1] in _DELIMITERS else None)
        del texts[min(texts)]
    return replace(_lay_out(texts, delimiter, format, wanted), head=texts), chain(head, chunks)


def best_delimiter(texts: list[str]) -> str:
    return max(_DELIMITERS, key=lambda candidate: _fit(texts, candidate))


def is_comment(text: str, format: LogFormat) -> bool:
    """Rows may be tagged like #IMU; `where` shows that by asking for them."""
    if not _COMMENT.match(text):
        return False
    asked = (tag for wanted in (format.where or {}).values() for tag in alternatives(wanted))
    tags = tuple(tag for tag in asked if isinstance(tag, str) and _COMMENT.match(tag))
    return not text.lstrip().startswith(tags)


def _lay_out(texts: dict[int, str], delimiter: str | None, format: LogFormat, wanted: Sequence[Column]) -> Layout:
    rows = {n: text for n, text in texts.items() if n > (format.header or 0) and not is_comment(text, format)}
    # Titles and settings stand at the top, so the later lines show best what a row looks like.
    late = [text for text in rows.values() if _has_digit(text)]
    late = late[len(late) // 2 :]
    late = late[:: len(late) // _BODY_ROWS + 1]
    delimiter = delimiter or best_delimiter(late)
    body = [split(text, delimiter) for text in late]
    body = [row for row in body if sum(shape_of(row)) > 1] or [row for row in body if shape_of(row)]
    if not body:
        raise InputError(
            "no rows of numbers were found at the top of the file. If it is a text log, set delimiter, "
            "encoding or header; if not, export it as CSV."
        )
    shapes = set(map(shape_of, body))
    first = next(n for n, text in rows.items() if shape_of(split(text, delimiter)) in shapes)
    header = _find_header(texts, first, delimiter, body, wanted) if format.header is None else int(format.header)
    if not header:
        start = min(rows) if format.where else _first_alike(rows, first, delimiter, body)
        return Layout(delimiter, [], [], (), start, body)
    if header not in texts:
        raise InputError(f"header = {header}, but that line is empty. Give the header's line number, from 1.")
    names = _names(texts[header], delimiter, body)
    below = next((n for n in texts if n > header), header)
    units = _names(texts[below], delimiter, body) if header < below < first else []
    units = units if is_units(units) else []
    spaced = delimiter == SPACES and len(names) == usual_width(body) - 1 and bool(_DATE_AND_CLOCK.search(late[-1]))
    if spaced:
        body = [split(_DATE_AND_CLOCK.sub("T", text), delimiter) for text in late]
    elif names[:1] in (["GPST"], ["UTC"]) and len(names) == usual_width(body) - 1 and is_number(body[0][0]):
        names = ["week", "seconds", *names[1:]]  # RTKLIB gives these two columns one name.
    return Layout(delimiter, names, units, (header, below) if units else (header,), min(header, first), body, spaced)


def _first_alike(rows: dict[int, str], first: int, delimiter: str, body: list[Row]) -> int:
    """Where data begins under no header: the first rows may have gaps, or fewer cells than later ones."""
    widths, shapes = set(map(len, body)), set(map(shape_of, body))
    for number, text in rows.items():
        shape = shape_of(row := split(text, delimiter))
        begins_alike = sum(shape) > 1 and any(other[: len(shape)] == shape for other in shapes)
        if begins_alike or (shape and len(row) in widths):
            return min(number, first)
    return first


def usual_width(rows: list[Row]) -> int:
    return Counter(map(width, rows)).most_common(1)[0][0]


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def shape_of(row: Row) -> tuple[bool, ...]:
    """Which cells hold values, up to the last that does."""
    shape = list(map(is_value, row))
    while shape and not shape[-1]:
        shape.pop()
    return tuple(shape)


def _fit(texts: list[str], delimiter: str) -> float:
    """How well `delimiter` explains these lines: values count for it, and cells left unsplit against it."""
    rows = [row for text in texts if len(row := split(text, delimiter)) > 1]
    if not rows:
        return -math.inf
    score = sum(1 if is_value(cell) else -2 * bool(_UNSPLIT.search(cell)) for row in rows for cell in row)
    # Spaces also stand inside cells, so they need a clear lead.
    return score / 2 if delimiter == SPACES and score > 0 else score


def _names(text: str, delimiter: str, body: list[Row]) -> Row:
    if mark := _HEADER_MARK.match(text):
        # A lone # is the name of a column that counts rows.
        lone = delimiter != SPACES and text.lstrip("# ").startswith(delimiter)
        text = text if lone and len(split(text, delimiter)) <= max(map(len, body)) else text[mark.end() :].lstrip()
    names = split(text, delimiter)
    if delimiter == SPACES and len(names) > usual_width(body):
        ways = re.split(r"\s{2,}|\t", text.strip()), re.split(r"(?<!\s)\s++(?![(\[])", text.strip())
        names = next((way for way in ways if len(way) == usual_width(body)), names)
    return [name.strip().strip("'") for name in names]


def is_units(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * sum(cell.casefold() in UNITS or bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)


def _find_header(texts: dict[int, str], first: int, delimiter: str, body: list[Row], wanted: Sequence[Column]) -> int:
    """The header's line, or 0. `first` is the line of the first typical row."""
    asked = {fold(str(column)) for column in wanted if not is_numbered(column)}
    valued = {i for row in body for i, has_value in enumerate(shape_of(row)) if has_value}
    usual = usual_width(body)

    def merit(number: int) -> tuple[int, int, bool, bool, int]:
        names = _names(texts[number], delimiter, body)
        words = sum(i in valued and not is_value(name) and not is_missing(name) for i, name in enumerate(names))
        # Settings such as "Rate,100" have words too, but not over most of the values.
        named = words if 2 * words > len(valued) else 0
        return len(asked & set(map(fold, names))), named, width(names) == usual, not is_units(names), number

    best = max((merit(number) for number in texts if number < first), default=(0, 0, False, False, 0))
    if best[0] < len(asked):
        # A capture may begin in mid-stream, and each kind of row may have its own header.
        later = (merit(n) for n, text in texts.items() if n >= first and all(name in fold(text) for name in asked))
        best = next((candidate for candidate in later if candidate[0] == len(asked)), best)
    return best[-1] if best[0] or best[1] else 0


def has_values(row: Row) -> bool:
    return any(map(is_value, row))
