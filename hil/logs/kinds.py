"""Text logs with several kinds of row, which a word in one column tells apart."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from hil.logs.cells import is_missing
from hil.logs.layout import Layout, Row, has_values, is_units, is_value, shape_of, width

_TAG_COLUMNS = 3
MAX_KINDS = 100
_NAMED_COMMENT = re.compile(r"^[\s#%/]+(\w+):\s*")


@dataclass(frozen=True)
class _Definition:
    """A line that names the columns of one kind, such as `#imu,t,ax` or `$COL,BARO,time,pressure`."""

    line: int
    first_cell: str
    names: Row


def _is_word(cell: str) -> bool:
    return not is_value(cell) and not is_missing(cell)


def _bare(tag: str) -> str:
    return tag.strip().lstrip("#%/$ ").casefold()


def _tagged(rows: list[Row], index: int) -> list[Row]:
    """The rows with a word in this column, if nearly all have one."""
    tagged = [row for row in rows if index < len(row) and _is_word(row[index])]
    return tagged if len(tagged) > 0.9 * len(rows) else []


def kind_column(layout: Layout, rows: list[Row]) -> int | None:
    """The column whose words tag several kinds of row, if there is one."""
    rows = list(filter(has_values, rows))
    for index in range(_TAG_COLUMNS):
        shapes = {row[index].strip(): (len(row), shape_of(row)) for row in _tagged(rows, index)}
        # Under a header, words over rows of one shape are a state or a label, not a kind.
        distinct = not layout.names or len(set(shapes.values())) > 1
        if 1 < len(shapes) <= min(MAX_KINDS, len(rows) / 2) and distinct:
            return index
    return None


class Definitions:
    """The names that a file gives to the columns of each kind of row. `index` is None if it gives none."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._sizes: dict[str, set[int]] = defaultdict(set)
        self.index = next((i for i in range(_TAG_COLUMNS) if _tagged(layout.body, i)), None)
        self.tags: list[str] = []
        if self.index is None:
            return
        for row in _tagged_rows(layout, self.index):
            self._sizes[row[self.index].strip()] |= {len(row), width(row)}
        self.tags = list(self._sizes)[:MAX_KINDS]
        found = [each for tag in self.tags for each in self._find(tag)[:1]]
        header = layout.split(layout.head[layout.heading[0]])[0].strip() if layout.heading else None
        # One line that looks like a definition, beside a header of its own, may be any message.
        is_header = any(each.line in layout.heading or each.first_cell == header for each in found)
        if len(found) < 2 and not is_header and not (found and header is None):
            self.index = None

    def layout_of(self, tags: list[str]) -> Layout:
        """The layout for rows of these kinds. It has no names unless the kinds agree on them."""
        if self.index is None:
            return self._layout
        nameless = replace(self._layout, names=[], units=[], heading=(), start=min(self._layout.head))
        found = [self._find(tag) for tag in tags]
        if not found or not all(each and each[0].names == found[0][0].names for each in found):
            return nameless
        header, *others = found[0]
        units = next((each for each in others if is_units(each.names)), None)
        before = [""] * (self.index + 1)
        if units is None:
            return replace(nameless, names=before + header.names, heading=(header.line,))
        heading = (header.line, units.line)
        return replace(nameless, names=before + header.names, units=before + units.names, heading=heading)

    def _find(self, tag: str) -> list[_Definition]:
        assert self.index is not None
        layout, found = self._layout, []
        sizes = {size for other, own in self._sizes.items() if _bare(other) == _bare(tag) for size in own}
        for line, text in layout.head.items():
            if not _bare(tag) or _bare(tag) not in text[:80].casefold():
                continue
            row = [cell.strip() for cell in layout.split(_NAMED_COMMENT.sub(rf"\1{layout.delimiter}", text))]
            place = next((i for i, cell in enumerate(row[:4]) if _bare(cell) == _bare(tag)), len(row))
            # ArduPilot's FMT puts the fields' types between the kind and their names.
            names = row[place + 2 :] if row[0] == "FMT" and place else row[place + 1 :]
            counts = {self.index + 1 + count for count in (len(names), width(names))}
            if width(names) and not has_values(names) and (not sizes or sizes & counts):
                found.append(_Definition(line, row[0], names))
        return found


def _tagged_rows(layout: Layout, index: int) -> list[Row]:
    rows = map(layout.split, layout.head.values())
    return [row for row in rows if index < len(row) and _is_word(row[index]) and has_values(row[index + 1 :])]
