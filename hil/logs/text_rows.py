"""Rows of a text log: choosing the wanted ones and converting their cells."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, repeat

import numpy as np

from hil.logs.cells import Numbers, decimal_mark, is_ambiguous, is_missing
from hil.logs.columns import find_column, fold, label
from hil.logs.cut import is_cut
from hil.logs.findings import Findings, Ints, Mask
from hil.logs.format import SPACES, LogFormat
from hil.logs.heading import Heading
from hil.logs.kinds import kind_column
from hil.logs.layout import Layout, Row, has_values, is_comment, is_value, usual_width, width
from hil.logs.lines import Lines
from hil.logs.selection import Parsed, Request, Selection, matching
from hil.logs.timing import CROSS_CHECKED_COLUMNS, cross_checked
from hil.logs.units import unit_in
from mcuf_nb import InputError

_RECENT_ROWS = 50
_RUN_OF_ROWS = 15


@dataclass(frozen=True)
class _Cells:
    """The needed columns of some rows."""

    lines: Lines
    widths: Ints
    columns: dict[int, list[str]]

    def only(self, keep: Mask) -> "_Cells":
        if keep.all():
            return self
        flags = keep.tolist()
        columns = {index: list(compress(cells, flags)) for index, cells in self.columns.items()}
        return _Cells(self.lines.only(keep), self.widths[keep], columns)


def data_lines(lines: Lines, layout: Layout, format: LogFormat, findings: Findings) -> Lines:
    """Without the header, what stands above it, and comments."""
    if lines.numbers[0] <= max((layout.start, *layout.heading)):
        heading = np.array([number in layout.heading for number in lines.numbers.tolist()])
        above = (lines.numbers < layout.start) & ~heading
        findings.skip("line above the table", lines.numbers[above])
        findings.skip("row of units", [n for n in layout.heading[1:] if n in lines.numbers])
        lines = lines.only(~heading & ~above)
    text = "".join(lines.texts)
    if "#" in text or "%" in text or "//" in text:
        comment = np.array([is_comment(line, format) for line in lines.texts], bool)
        findings.skip("comment", lines.numbers[comment])
        lines = lines.only(~comment)
    return lines


def heading_of(layout: Layout) -> Heading:
    return Heading(layout.names, {index: unit for index, cell in enumerate(layout.units) if (unit := unit_in(cell))})


def columns_of(rows: list[Row], count: int) -> list[list[str]]:
    return [[row[index].strip() if index < len(row) else "" for row in rows] for index in range(count)]


def rows_where(rows: list[Row], layout: Layout, format: LogFormat) -> list[Row]:
    for column, wanted in (format.where or {}).items():
        index = find_column(column, layout.names)
        cells = [row[index] if index < len(row) else "" for row in rows]
        rows = list(compress(rows, matching(cells, wanted, format.decimal or ".")))
    return rows


class TextReader:
    """One pass over a text log."""

    def __init__(self, layout: Layout, chunks: Iterator[Lines], request: Request, findings: Findings) -> None:
        self._layout, self._chunks, self._format, self._findings = layout, chunks, request.format, findings
        rows = rows_where(_cross_checked_rows(layout), layout, request.format)
        sample = columns_of(rows, min(max(map(len, rows), default=0), CROSS_CHECKED_COLUMNS))
        heading = cross_checked(heading_of(layout), request, sample, findings)
        self.selection = Selection(request, heading, self._reader, findings)
        self._numbers = self.selection.numbers
        self._usual_width = 0
        self._widest = 0
        self._recent: deque[str] = deque(maxlen=_RECENT_ROWS)
        self._bad_time = ""
        self._check_layout()

    def __iter__(self) -> Iterator[Parsed]:
        selection, used = self.selection, 0
        for chunk in self._chunks:
            cells = self._split(data_lines(chunk, self._layout, self._format, self._findings))
            cells = cells.only(selection.keep(cells.columns, cells.lines.numbers))
            self._widest = max(self._widest, int(cells.widths.max(initial=0)))
            cells = self._without_cut_line(cells)
            if not selection.time:
                cells = self._samples_only(cells)
            if not cells.lines.texts:
                continue
            ns, usable = selection.clock.read(cells.columns, cells.lines.numbers)
            if not usable.all():
                self._count_unusable(cells.lines.only(~usable), "no usable time")
                ns, cells = ns[usable], cells.only(usable)
            if len(ns):
                used += len(ns)
                keep = self._sort_out_ragged(cells)
                ns, cells = ns[keep], cells.only(keep)
                yield selection.parse(cells.columns, cells.lines.numbers, ns)
        self._check_result(used)

    def _reader(self, index: int) -> Numbers:
        body, name = self._layout.body, label(index, self._layout.names)
        own = [row[index] for row in body if index < len(row)]
        mark = self._format.decimal or decimal_mark(own)
        if mark is None:
            mark = decimal_mark(cell for row in body for cell in row)
            self._check_borrowed_mark(mark, own, name)
        return Numbers(name, mark, self._findings)

    def _check_borrowed_mark(self, mark: str | None, cells: list[str], name: str) -> None:
        """Warn where a column of numbers like 1.234 is read by a weak hint, since it gives none itself."""
        delimiter = self._layout.delimiter
        if mark is None and delimiter == ";":
            doubtful, role, other = ".", "a decimal mark", ","
        elif mark == "," or (mark == "." and delimiter != ","):
            doubtful = other = "." if mark == "," else ","
            role = "a thousands separator"
        else:
            return
        if example := next((cell.strip() for cell in cells if is_ambiguous(cell, doubtful)), None):
            self._findings.warn(
                f'the "{doubtful}" in {example!r} ({name}) is read as {role}. If it is not, set decimal = "{other}".'
            )

    def _check_layout(self) -> None:
        layout = self._layout
        if self.selection.where or self.selection.id is not None:
            return
        if (index := kind_column(layout, layout.body)) is not None:
            tag = next(row[index].strip() for row in layout.body if index < len(row))
            self._findings.warn(
                f"{label(index, layout.names)} seems to tag several kinds of row, and all are used. "
                f'To keep one, set where, as in where = {{ {index + 1} = "{tag}" }}.'
            )
        named, usual = len(layout.names), usual_width(layout.body)
        mostly_wider = 2 * sum(width(row) > named for row in layout.body) > len(layout.body)
        if named and (mostly_wider or (named > usual and layout.delimiter == SPACES)):
            self._findings.warn(
                f"the header in line {layout.heading[0]} has {named} names, but rows have {usual} cells. "
                "If the names are out of step, give columns by number, or set delimiter or header."
            )

    def _split(self, lines: Lines) -> _Cells:
        texts, delimiter = lines.texts, self._layout.delimiter
        if delimiter != SPACES and '"' not in (text := delimiter.join(texts)):
            counts = set(map(str.count, texts, repeat(delimiter)))
            if len(counts) == 1 and (size := counts.pop() + 1) > max(self._numbers):
                # Rows of one width need one split in all, and no list for each.
                flat = text.split(delimiter)
                return _Cells(lines, np.full(len(texts), size), {i: flat[i::size] for i in self._numbers})
        rows = list(map(self._layout.split, texts))
        columns = {i: [row[i] if i < len(row) else "" for row in rows] for i in self._numbers}
        return _Cells(lines, np.fromiter(map(len, rows), np.int64, len(rows)), columns)

    def _samples_only(self, cells: _Cells) -> _Cells:
        """With no time to tell them by, rows of data are those that have values, or mark each as missing."""
        if all(self._numbers[index].plain(cells.columns[index]) for index in self.selection.values):
            return cells
        usual = usual_width(self._layout.body)

        def is_sample(row: Row) -> bool:
            values = sum(is_value(cell) or (is_missing(cell) and bool(cell.strip())) for cell in row)
            return values > 0 and (2 * values >= width(row) or (width(row) == usual and has_values(row)))

        keep = np.fromiter(map(is_sample, map(self._layout.split, cells.lines.texts)), bool, len(cells.widths))
        self._count_unusable(cells.lines.only(~keep), "other message")
        return cells.only(keep)

    def _without_cut_line(self, cells: _Cells) -> _Cells:
        texts, numbers = cells.lines.texts, cells.lines.numbers
        if not texts or numbers[-1] != cells.lines.unended:
            self._recent.extend(texts[-_RECENT_ROWS:])
            return cells
        self._recent.extend(texts[-_RECENT_ROWS:-1])
        row = self._layout.split(texts[-1])
        # Only the last cell can be cut: no matter if it is not wanted, and it is whole if something closes it.
        if len(row) > max(self._numbers) + 1 or (len(row) > max(self._numbers) and texts[-1][-1] in ' "'):
            return cells
        above = [other for other in map(self._layout.split, self._recent) if width(other)]
        if is_cut(row, above):
            self._findings.skip("last line cut off", numbers[-1:])
            return cells.only(numbers != numbers[-1])
        self._findings.note("last line has no line ending; used, though its last cell could be cut", numbers[-1:])
        return cells

    def _count_unusable(self, lines: Lines, reason: str) -> None:
        header = [fold(name) for name in self._layout.names if name]
        by_reason: dict[str, list[int]] = defaultdict(list)
        for number, text in zip(lines.numbers.tolist(), lines.texts, strict=True):
            row = self._layout.split(text)
            words = [fold(cell) for cell in row if cell.strip()]
            if not words:
                by_reason["empty row"].append(number)
            elif words == header:
                by_reason["repeated header"].append(number)
            elif self._moves_a_column(row, words, header):
                raise InputError(
                    f"line {number} is a new header, with the columns in other places. Split the file there, "
                    "and give each part its own stream."
                )
            else:
                by_reason[reason].append(number)
                times = " ".join(row[index].strip()[:40] for index in self.selection.time if index < len(row))
                if times and not self._bad_time:
                    self._bad_time = f" Line {number} has {times!r}."
        for key, numbers in by_reason.items():
            self._findings.skip(key, numbers)

    def _moves_a_column(self, row: Row, words: list[str], header: list[str]) -> bool:
        names = {index: fold(self._layout.names[index]) for index in self._numbers if index < len(header)}
        is_header = len(names) > 1 and all(name in words for name in names.values())
        in_place = all(index < len(row) and fold(row[index]) == name for index, name in names.items())
        return is_header and not in_place and 2 * len(set(words) & set(header)) > len(words)

    def _sort_out_ragged(self, cells: _Cells) -> Mask:
        """Which rows to use. One of another width with only words where the values belong is some other message."""
        self._usual_width = self._usual_width or int(np.bincount(cells.widths).argmax())
        odd, keep = cells.widths != self._usual_width, np.ones(len(cells.widths), bool)
        for row in np.flatnonzero(odd).tolist() if self.selection.time and self.selection.values else ():
            wanted = (cells.columns[index][row] for index in self.selection.values)
            keep[row] = any(is_missing(cell) or is_value(cell) for cell in wanted)
        self._findings.skip("other message", cells.lines.numbers[~keep])
        self._findings.note("more or fewer cells than usual, counted from the left", cells.lines.numbers[odd & keep])
        return keep

    def _check_result(self, used: int) -> None:
        self.selection.check_matched()
        if self.selection.matched and max(self._numbers) >= max(self._widest, len(self._layout.names)):
            raise InputError(
                f"there is no column {max(self._numbers) + 1}: the widest row has {self._widest} cells. "
                "Count columns from 1, or set delimiter."
            )
        if not used and self.selection.time:
            labels = " and ".join(self._numbers[index].label for index in self.selection.time)
            raise InputError(
                f"no row has a usable time in {labels}.{self._bad_time} "
                "Set time to a column of numbers, ISO 8601 dates or clock times such as 23:59:58.5."
            )


def _cross_checked_rows(layout: Layout) -> list[Row]:
    """Runs of rows from the start and the end of the file's head."""
    texts = [text for number, text in layout.head.items() if number >= layout.start and number not in layout.heading]
    if len(texts) > 2 * _RUN_OF_ROWS:
        texts = texts[:_RUN_OF_ROWS] + texts[-_RUN_OF_ROWS:]
    return list(filter(has_values, map(layout.split, texts)))
