"""A stream's `aux_by_id`: aux values that go by each sample's id, such as where each beacon stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.logs import FORMAT_KEYS, Column, LogFormat, id_text, parse_format
from hil.scenario import values
from hil.scenario.feeds import FEED_KEYS, Feed, parse_feeds, places_of
from mcuf_nb import InputError
from mcuf_nb.internal import check_keys, number, within


@dataclass(frozen=True)
class InlineLookup:
    places: list[int]  # among the sensor's aux values
    rows: dict[str, list[float]]  # by id: a value for each of `places`


@dataclass(frozen=True)
class FileLookup:
    file: Path
    id: Column
    format: LogFormat
    feeds: tuple[Feed, ...]

    @property
    def places(self) -> list[int]:
        return places_of(self.feeds, "aux")


def parse_lookup(table: object, aux: Sequence[str], given: Sequence[int], folder: Path) -> InlineLookup | FileLookup:
    """`given` has the places in `aux` that the stream fills by itself."""
    if not isinstance(table, dict) or not table:
        raise InputError(f"it must be a table of ids, as in {{ A1 = [0, 5] }}, or have a file, not {table!r:.80}")
    places = [place for place in range(len(aux)) if place not in given]
    if not places:
        raise InputError("the sensor has no aux value left to look up. For figures by id, id alone will do")
    if "file" not in table:
        return _inline(table, [aux[place] for place in places], places)
    check_keys("it", table, ["file", "id", "aux", *FEED_KEYS, *FORMAT_KEYS])
    check_keys("aux", values.required(table, "aux", f'{{ {aux[places[0]]} = "column" }}'), [aux[p] for p in places])
    files = values.files("file", table["file"], folder)
    if len(files) > 1:
        raise InputError(f"file names {len(files)} files, but the table must be in one")
    column = values.column("id", values.required(table, "id", '"column"'))
    return FileLookup(files[0], column, parse_format(table, folder), parse_feeds(table, {"aux": aux}))


def _inline(table: dict[str, Any], names: list[str], places: list[int]) -> InlineLookup:
    rows: dict[str, list[float]] = {}
    for key, given in table.items():
        with within(f"id {key!r:.80}"):
            if id_text(key) in rows:
                raise InputError(f"it is the id {id_text(key)} again")
            if isinstance(given, dict):
                row = [values.required(check_keys("it", given, names), name, "0") for name in names]
            else:
                row = values.as_list(given)
            if len(row) != len(names):
                raise InputError(f"it has {len(row)} values, but needs one for each of {', '.join(names)}")
            rows[id_text(key)] = [number(name, value) for name, value in zip(names, row, strict=True)]
    return InlineLookup(places, rows)
