"""A scenario's files, read into samples in the model's names and units."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hil.logs import Log, read_log, read_lookup
from hil.progress import Progress
from hil.replay.geodesy import is_position, local_axes
from hil.replay.samples import Samples
from hil.scenario.feeds import NOISE_ROLES, Feed, columns_of, places_of
from hil.scenario.lookup import FileLookup
from hil.scenario.streams import LogTable
from mcuf_nb import InputError, Model
from mcuf_nb.internal import Array, within

TRUTH = -1  # in place of a stream's position
_NAMED_IDS = 10  # in a message


@dataclass(frozen=True)
class OpenLog:
    """One file of a stream, or of the truth."""

    log: Log
    table: LogTable
    stream: int
    number: int  # among all the files
    ids: Array  # for each of the log's ids, its position among all; then -1, for a row with none
    aux: Array | None  # in the same order: the values that are looked up


class Reader:
    """Opens logs until `stack` is closed. Unless it is given an origin, the first position that it reads is that."""

    def __init__(self, model: Model, origin: tuple[float, float, float] | None, stack: ExitStack) -> None:
        self._model, self.origin, self._stack = model, origin, stack
        self.ids: dict[str, int] = {}
        self.logs: list[dict[str, Any]] = []  # for the summary
        self.warnings: dict[str, None] = {}

    def open(self, stream: int, table: LogTable) -> list[OpenLog]:
        label = "[truth]" if stream == TRUTH else f"[[stream]] {stream + 1}"
        with within(label):
            logs = []
            for path in table.files:
                with Progress(f"Reading {path.name}") as progress:
                    log = read_log(path, table.time, columns_of(table.feeds), table.format, progress.show, id=table.id)
                logs.append(self._stack.enter_context(log))
                self.warnings |= dict.fromkeys(log.warnings)
                self._check_positions(str(path), table.feeds, (cells for _, cells in log.blocks()))
            rows = self._lookup(label, table, logs)
        return [self._opened(log, table, stream, label, rows) for log in logs]

    def _opened(self, log: Log, table: LogTable, stream: int, label: str, rows: dict[str, Any]) -> OpenLog:
        skipped, noted = ({why: asdict(found) for why, found in each.items()} for each in (log.skipped, log.noted))
        self.logs.append({"file": str(log.path), "table": label, "rows": log.rows, "skipped": skipped, "noted": noted})
        ids, aux = [self.ids.setdefault(name, len(self.ids)) for name in log.ids], None
        if table.lookup:
            unknown = np.full(len(table.lookup.places), np.nan)
            aux = np.array([*(rows.get(name, unknown) for name in log.ids), unknown])
        return OpenLog(log, table, stream, len(self.logs) - 1, np.array([*ids, -1]), aux)

    def _lookup(self, label: str, table: LogTable, logs: Sequence[Log]) -> dict[str, Any]:
        """The aux values of each id."""
        if table.lookup is None:
            return {}
        with within("aux_by_id"):
            rows = self._read_lookup(table.lookup) if isinstance(table.lookup, FileLookup) else table.lookup.rows
        logged = list(dict.fromkeys(name for log in logs for name in log.ids))
        missing = [name for name in logged if not np.isfinite(rows.get(name, np.nan)).all()]
        if rows.keys().isdisjoint(logged):
            raise InputError(f"aux_by_id has the ids {_some(list(rows))}, but the log has {_some(logged)}. Check id")
        if missing:
            self.warnings[f"{label}: aux_by_id has no values for {_some(missing)}, so those samples are skipped"] = None
        return rows

    def _read_lookup(self, lookup: FileLookup) -> dict[str, Any]:
        rows = read_lookup(lookup.file, lookup.id, columns_of(lookup.feeds), lookup.format)
        cells = np.array(list(rows.values()))
        self._check_positions(str(lookup.file), lookup.feeds, iter([cells]))
        columns = {feed.place: column for feed, column in self._fed(lookup.feeds, cells)}
        return dict(zip(rows, np.column_stack([columns[place] for place in lookup.places]), strict=True))

    def _check_positions(self, name: str, feeds: Sequence[Feed], blocks: Iterator[Array]) -> None:
        if not places_of(feeds, "geodetic"):
            return
        valid = invalid = 0
        for positions in (_positions(feeds, cells) for cells in blocks):
            good = is_position(positions)
            valid += int(good.sum())
            invalid += int((~good & ~np.isnan(positions[:, :2]).any(axis=1)).sum())
            if self.origin is None and good.any():
                whole = good & np.isfinite(positions[:, 2])
                first = np.nan_to_num(positions[(whole if whole.any() else good).argmax()], posinf=0, neginf=0)
                self.origin = float(first[0]), float(first[1]), float(first[2])
        if not valid:
            raise InputError(
                f"{name}: no row has a latitude within ±90 and a longitude within ±360 degrees, other than 0, 0. "
                "Check the columns, or give their unit, as in scale = { latitude = 1e-7, longitude = 1e-7 }"
            )
        if invalid:
            self.warnings[f"{name}: {invalid:,} positions are 0, 0 or out of range, and are taken as missing"] = None

    def samples(self, opened: OpenLog, size: int) -> Iterator[Samples]:
        """In blocks of at most `size`. The truth's `values` are the states and the derived outputs."""
        table, model = opened.table, self._model
        for rows in opened.log.rows_in_blocks(size):
            block = Samples.blank(model, rows.ns, opened.stream, table.sensor)
            block = replace(block, arrival=rows.arrival, line=rows.line, id=opened.ids[rows.id])
            block.file[:] = opened.number
            if opened.stream == TRUTH:
                block = replace(block, values=np.full((len(block), len(model.states + model.derived)), np.nan))
            arrays = {"aux": block.aux} | dict.fromkeys(NOISE_ROLES, block.variance)
            for feed, column in self._fed(table.feeds, rows.values):
                arrays.get(feed.role, block.values)[:, feed.place] = column
            if table.lookup and opened.aux is not None:
                block.aux[:, table.lookup.places] = opened.aux[rows.id]
            yield block

    def _fed(self, feeds: Sequence[Feed], cells: Array) -> list[tuple[Feed, Array]]:
        """Each value that the model takes, from the cells of the feeds' columns."""
        columns, axes, fed = iter(cells.T), {}, []
        with np.errstate(all="ignore"):
            if self.origin and places_of(feeds, "geodetic"):
                axes = local_axes(_positions(feeds, cells), self.origin)
            for feed in feeds:
                raw = np.zeros(len(cells)) if feed.is_constant else axes[feed.axis] if feed.axis else next(columns)
                column = feed.factor * raw + feed.offset
                # Loggers write a deviation of -1 for "not valid", which must not square to 1.
                fed.append((feed, column * np.abs(column) if feed.role == "std" else column))
        return [(feed, column) for feed, column in fed if feed.role != "geodetic"]


def _positions(feeds: Sequence[Feed], cells: Array) -> Array:
    """Rows of latitude, longitude and height."""
    positions = np.full((len(cells), 3), np.nan)
    for feed, column in zip((feed for feed in feeds if feed.column is not None), cells.T, strict=True):
        if feed.role == "geodetic":
            with np.errstate(all="ignore"):
                positions[:, feed.place] = feed.factor * column + feed.offset
    return positions


def _some(ids: Sequence[str]) -> str:
    named = ", ".join(f"{name!r:.40}" for name in ids[:_NAMED_IDS]) or "none"
    return named if len(ids) <= _NAMED_IDS else f"{named} and {len(ids) - _NAMED_IDS:,} more"
