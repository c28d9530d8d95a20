"""Finding a column by name or number."""

import unicodedata
from collections.abc import Sequence

from hil.logs.format import Column
from mcuf_nb import InputError
from mcuf_nb.internal import suggest

MAX_COLUMN = 1_000_000


def fold(name: str) -> str:
    """A name without what differs between two savings of one file: case, padding and a comment mark."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").lstrip("#% ").split())


def is_numbered(column: Column) -> bool:
    """Whether a column is asked for by its number, unless one has such digits for a name."""
    return not isinstance(column, str) or column.strip().isdecimal()


def find_column(column: Column, names: Sequence[str]) -> int:
    """The index from 0. An exact name goes first, then a folded one, then a number."""
    if isinstance(column, str):
        found = [i for i, name in enumerate(names) if name == column]
        found = found or [i for i, name in enumerate(names) if name and fold(name) == fold(column)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(i + 1) for i in found)
            raise InputError(
                f"columns {numbers} are both named {column!r}. "
                f"In place of the name, give the number of the one you mean, such as {found[0] + 1}."
            )
        if not (column.strip().isdecimal() and len(column) < 10):
            raise InputError(f"there is no column {column!r}. {_remedy(column, names)}")
    if not 1 <= int(column) <= MAX_COLUMN:
        raise InputError(f"there is no column {column}. Count columns from 1.")
    return int(column) - 1


def label(index: int, names: Sequence[str]) -> str:
    """How messages speak of a column."""
    name = names[index] if index < len(names) else ""
    return f"column {name!r}" if name and names.count(name) == 1 else f"column {index + 1}"


def _remedy(column: str, names: Sequence[str]) -> str:
    if not any(names):
        return "No header was found: give columns by number, from 1, or set header to the header's line number."
    longer = [name for name in names if fold(name).startswith(fold(column) + " ")]
    remedy = f"Did you mean {longer[0]!r}?" if len(longer) == 1 else suggest(column, [n[:60] for n in names[:200] if n])
    if not column.isascii() and not all(name.isascii() for name in names):
        remedy += ' If the names look garbled, set encoding, such as "cp1251".'
    return remedy
