"""Series against time, kept on disk so that memory is bounded and any stretch can be drawn in full detail."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcuf_nb.internal import Array

Key = tuple[str, ...]
Span = tuple[float, float]  # seconds from the start


class Points(NamedTuple):
    t: Array  # seconds from the start
    values: Array


NO_POINTS = Points(np.empty(0), np.empty(0))
View = Mapping[Key, Points]  # a key that was never recorded has no points


class Series:
    """Keeps the lowest and the highest point in each column of time, once there are more than `most`."""

    def __init__(self) -> None:
        self.t, self.values = np.empty(0), np.empty(0)

    def add(self, t: Array, values: Array, width: float, most: int) -> None:
        t, values = np.append(self.t, t), np.append(self.values, values)
        order = np.argsort(t, kind="stable")
        t, values = t[order], values[order]
        if len(t) > most:
            starts = np.flatnonzero(np.diff(np.floor(t / width), prepend=-np.inf))
            sizes, keep = np.diff(starts, append=len(t)), np.zeros(len(t), bool)
            for extreme in (np.minimum, np.maximum):
                rows = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), sizes))
                keep[rows[np.searchsorted(rows, starts)]] = True
            t, values = t[keep], values[keep]
        self.t, self.values = t, values


class Recording:
    """Pieces of many series, in a file in `folder` that has no name and goes when it is closed."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._places: list[tuple[Span, int]] = []
        self.counts: dict[Key, int] = defaultdict(int)

    def add(self, t: Array, columns: Mapping[Key, Array]) -> None:
        """Each column has a value for each of `t`. Those that are not finite are left out."""
        piece = {}
        for key, values in columns.items():
            known = np.isfinite(values)
            if known.any():
                piece[key] = Points(t, values) if known.all() else Points(t[known], values[known])
                self.counts[key] += len(piece[key].t)
        if piece:
            self._places.append(((float(t.min()), float(t.max())), self._file.seek(0, 2)))
            pickle.dump(piece, self._file, pickle.HIGHEST_PROTOCOL)

    @property
    def span(self) -> Span:
        edges = [edge for span, _ in self._places for edge in span]
        return min(edges, default=0.0), max(edges, default=0.0)

    def pieces(self, span: Span) -> Iterator[dict[Key, Points]]:
        """Those that reach into `span`, in the order in which they came."""
        for (first, last), offset in self._places:
            if first <= span[1] and last >= span[0]:
                self._file.seek(offset)
                yield pickle.load(self._file)

    def view(self, span: Span, most: int) -> View:
        """Every series within `span`. One of more than `most` points is thinned to about that, and loses no peak."""
        width = max(span[1] - span[0], 1e-9) / (most // 2)
        series: dict[Key, Series] = defaultdict(Series)
        for piece in self.pieces(span):
            for key, (t, values) in piece.items():
                inside = (t >= span[0]) & (t <= span[1])
                series[key].add(t[inside], values[inside], width, most)
        return defaultdict(lambda: NO_POINTS, {key: Points(each.t, each.values) for key, each in series.items()})

    def close(self) -> None:
        self._file.close()
