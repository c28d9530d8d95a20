"""Numbers as people and loggers write them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from hil.logs.findings import Array, Cells, Findings, Floats, Ints
from mcuf_nb import InputError

MAX_NUMBER_LENGTH = 400

_MISSING = re.compile(
    r"[-–—.?*_]*|#?n[./]?[ad]\.?|<na>|\\n|null|nil|none|missing|undefined|ovf|#[a-z/0]+[!?]"
    r"|[-+]?nan(\(\w*\))?|-?1\.#(ind|qnan)0*",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?[0-9](?:[0-9]|[.,'’ ](?=[0-9]))*\.?)(?:[eEdD](?P<exponent>[-+]?[0-9]+))?"
    r" ?(?P<unit>(?![eE]$)(?:[^\W\d_]|[%°])(?:[^\W\d_]|[%°/·]|\^-?[0-9]|(?<=/s)2){0,15})?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'’ ])[0-9]{3}(?:\1[0-9]{3})*")
_TO_ASCII = {ord("−"): "-", ord("–"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,16}")


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > MAX_NUMBER_LENGTH:
        return None
    text = " ".join(cell.partition(" #")[0].split())
    # Spreadsheets guard text as '12 or ="12", and can show -12 as (12) or 12-.
    text = (text if text.isascii() else text.translate(_TO_ASCII)).strip("='\" ")
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text[:-1].removeprefix("(")
    return _NUMBER.fullmatch(text)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    return split_number(cell, ".") is not None


def _own_mark(digits: str) -> str | None:
    """The decimal mark that these digits prove, if they prove one: 1,234 does not."""
    last = max(".,", key=digits.rfind)
    if last not in digits:
        return None
    if digits.count(last) > 1:
        return "," if last == "." else "."
    return None if _GROUPED.fullmatch(digits) else last


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, going by the first few that prove any."""
    marked = (cell for cell in cells if "." in cell or "," in cell)
    proofs = (_own_mark(match["digits"]) for cell in marked if (match := _match(cell)) and is_number(cell))
    marks = Counter(islice(filter(None, proofs), 7))
    return marks.most_common(1)[0][0] if marks else None


def is_ambiguous(cell: str, mark: str) -> bool:
    """Whether `mark` in this cell could be a decimal mark or a thousands separator."""
    match = _match(cell) if mark in cell else None
    return match is not None and mark in match["digits"] and _own_mark(match["digits"]) is None


def split_number(cell: str, mark: str) -> tuple[str, str] | None:
    """The number as Python spells it, and the unit after it. `mark` settles 1,234 and 1.234."""
    match = _match(cell)
    if match is None or _HEXADECIMAL.fullmatch(match[0]):
        return (str(int(cell, 16)), "") if _HEXADECIMAL.fullmatch(cell.strip()) else None
    whole, _, fraction = match["digits"].partition(_own_mark(match["digits"]) or mark)
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[^0-9]", "", whole)
    if not (whole + fraction).isdigit():
        return None
    return f"{match['sign']}{whole}.{fraction}e{match['exponent'] or 0}", match["unit"] or ""


def as_floats(array: Array, label: str) -> Floats:
    if array.dtype.kind not in "iufb":
        raise InputError(f"{label} holds {array.dtype}, not real numbers. Choose another column.")
    with np.errstate(all="ignore"):  # Damaged floats may be signalling NaNs.
        return array.astype(np.float64)


def id_text(value: object, mark: str = ".") -> str:
    """One spelling for each id: 5, 5.0, "5.000e+000" and "0x5" are all "5". It is empty for a missing one."""
    text = str(int(value) if isinstance(value, bool) else value).strip()
    if text.isascii() and text.isdecimal():
        return text.lstrip("0") or "0"
    number = split_number(text, mark)
    if number is None or number[1]:
        return "" if is_missing(text) else text
    if number[0].isdecimal():
        return number[0]
    return repr(float(number[0]) + 0.0).removesuffix(".0") if math.isfinite(float(number[0])) else text


class Numbers:
    """Reads one column, chunk after chunk, and remembers its decimal mark and unit."""

    def __init__(self, label: str, mark: str | None, findings: Findings) -> None:
        self.label = label
        self.mark = mark
        self._findings = findings
        self._unit = ""

    def plain(self, cells: Sequence[str]) -> tuple[Floats, Sequence[str]] | None:
        """The fast path: values and their spellings, if every cell is a bare number."""
        if self.mark == "," and cells:
            text = "\n".join(cells)
            if "." in text:
                return None
            cells = text.replace(",", ".").split("\n")
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells)), cells
        except ValueError:
            return None

    def settle_mark(self, cells: Sequence[str], lines: Ints) -> str:
        if self.mark is None and any("," in cell for cell in cells):
            self.mark = decimal_mark(cells)
            for cell, line in zip(cells, lines, strict=True):
                if self.mark is None and is_ambiguous(cell, ","):
                    raise InputError(
                        f"line {line}: the comma in {cell.strip()!r} ({self.label}) could be a decimal mark or a "
                        'thousands separator. Set decimal = "," for the first, or decimal = "." for the second.'
                    )
        return self.mark or "."

    def read(self, cells: Cells, lines: Ints) -> Floats:
        """The values, with NaN where there is none."""
        unread: list[int] = []
        if isinstance(cells, np.ndarray):
            values = as_floats(cells, self.label)
        elif plain := self.plain(cells):
            values = plain[0]
        else:
            values, unread = self._read_each(cells, lines)
        missing = np.isnan(values)
        missing[unread] = False
        self._findings.note(f"missing value in {self.label}", lines[missing])
        return values

    def _read_each(self, cells: Sequence[str], lines: Ints) -> tuple[Floats, list[int]]:
        mark = self.settle_mark(cells, lines)
        values, words = [math.nan] * len(cells), []
        by_unit = defaultdict(list)
        for i, cell in enumerate(cells):
            if not cell:
                continue
            if mark == "." or "." not in cell:
                try:
                    values[i] = float(cell if mark == "." else cell.replace(",", "."))
                    continue
                except ValueError:
                    pass
            if number := split_number(cell, mark):
                values[i] = float(number[0])
                by_unit[number[1]].append(i)
            elif not is_missing(cell):
                words.append(i)
        self._findings.note(f"text in place of a number in {self.label}, read as missing", lines[words])
        by_unit.pop("", None)
        foreign = self._count_units(by_unit, lines)
        array = np.array(values)
        array[foreign] = math.nan
        return array, words + foreign

    def _count_units(self, by_unit: dict[str, list[int]], lines: Ints) -> list[int]:
        """Returns the rows in another unit than the column's: 1.2 km must not be read as 1.2 m."""
        if by_unit and not self._unit:
            self._unit = max(by_unit, key=lambda unit: len(by_unit[unit]))
        self._findings.note(f"unit {self._unit!r} in {self.label}, left off", lines[by_unit.pop(self._unit, [])])
        foreign = [i for rows in by_unit.values() for i in rows]
        self._findings.note(f"unit other than {self._unit!r} in {self.label}, read as missing", lines[foreign])
        return foreign
