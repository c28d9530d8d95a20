"""Checks of single values in a scenario."""

import glob
import os
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any, cast

from hil.logs import Column
from hil.logs.format import check_column
from mcuf_nb import InputError
from mcuf_nb.internal import duration, native_path, number, suggest, within

MAX_SECONDS = 4.6e9  # as nanoseconds, the difference of two such times still fits 64 bits


def required(table: dict[str, Any], key: str, example: str) -> Any:
    if key not in table:
        raise InputError(f"{key} is missing. Add a line like: {key} = {example}")
    return table[key]


def text(label: str, value: object) -> str:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str) or not value or "\0" in value:
        raise InputError(f"{label} must be text in quotes, not {value!r:.80}")
    return value


def choice(label: str, value: object, choices: Iterable[str]) -> str:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {label} {value!r:.80}. {suggest(value, known)}")
    return value


def column(label: str, value: Any) -> Column:
    with within(label):
        check_column(value)
    return cast(Column, value)


def flag(label: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{label} must be true or false, not {value!r:.80}")
    return value


def as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def share(label: str, value: object) -> float:
    try:
        return number(label, float(value[:-1]) / 100 if isinstance(value, str) and value[-1:] == "%" else value, 0, 1)
    except ValueError:
        raise InputError(f'{label} must be a share from 0 to 1, or a text like "5%", not {value!r:.80}') from None


def nanoseconds(label: str, value: object) -> int:
    """From seconds, or a duration with its unit. A Unix time keeps the digits that it was written with."""
    seconds = number(label, duration(label, value) if isinstance(value, str) else value, -MAX_SECONDS, MAX_SECONDS)
    return round(Decimal(repr(seconds)) * 10**9)


def window(value: object) -> tuple[int, int]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"window must be [from, to], in seconds, not {value!r:.80}")
    begin, end = (nanoseconds("window", edge) for edge in value)
    if end < begin:
        raise InputError(f"window = {value} ends before it begins")
    return begin, end


def files(label: str, value: object, folder: Path) -> tuple[Path, ...]:
    """The files that a path, a glob or a list of them names, each once."""
    found: list[Path] = []
    for pattern in as_list(value):
        pattern = os.path.expanduser(native_path(text(label, pattern)))
        # A name with brackets is first tried as it stands.
        names = (
            [pattern]
            if os.path.exists(folder / pattern)
            else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
        )
        if not names:
            raise InputError(f"{label}: there is no {folder / pattern}. Paths are relative to the scenario file")
        found += [folder / name for name in names]
    if not found:
        raise InputError(f"{label} is an empty list")
    return tuple(dict.fromkeys(found))
