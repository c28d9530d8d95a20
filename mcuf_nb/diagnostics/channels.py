"""A sensor's samples, by output and by source: an anchor, a beacon or a satellite."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from mcuf_nb.diagnostics.stretches import Flags, Pauses
from mcuf_nb.events import Array

MOST_SOURCES = 64  # more distinct aux values than this are quantities, not names
MOST_IDS = 1024
_GLANCE = 4 * MOST_SOURCES  # rows, in which most sources show


class Channel:
    """One output, from one source or from all: its pauses, and its flagged samples by kind of finding."""

    def __init__(self) -> None:
        self.samples = 0
        self.pauses = Pauses()
        self.flags: dict[str, Flags] = {}  # a kind comes in with its first flagged sample, which keeps sound runs cheap

    def add(self, t: Array, variance: Array, flagged: Mapping[str, Array], rows: Array | slice) -> None:
        """Those `rows` of the samples: their times, the variances of their innovations, and their flags by kind."""
        t = t[rows]
        self.pauses.add(t, variance[rows])
        for kind in flagged.keys() - self.flags.keys():
            self.flags[kind] = Flags(self.samples)
        for kind, flags in self.flags.items():
            flags.add(t, flagged[kind][rows] if kind in flagged else np.zeros(len(t), bool))
        self.samples += len(t)


class Sources:
    """The channels of each source of a sensor. A source is known by its id or, failing that, by its aux values."""

    def __init__(self, aux_names: Sequence[str], outputs: int) -> None:
        self._aux_names = aux_names
        self._varying = not aux_names
        self.move = False  # whether the aux values of an id change, as a satellite's do
        self.channels: dict[str, list[Channel]] = defaultdict(lambda: [Channel() for _ in range(outputs)])

    def by_id(self, ids: Array, labels: Sequence[str], aux: Array) -> dict[str, Array]:
        """The rows of each source. `ids` are positions in `labels`, or -1."""
        order = np.argsort(ids, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(ids[order])) + 1)
        groups = {labels[ids[rows[0]]]: rows for rows in parts if ids[rows[0]] >= 0}
        ends = (aux[rows[[0, -1]], : len(self._aux_names)] for rows in groups.values())
        self.move = self.move or any((abs(last - first) > 0).any() for first, last in ends)
        fresh = [label for label in groups if label not in self.channels]
        for label in fresh[MOST_IDS - len(self.channels) :]:
            del groups[label]
        return groups

    def by_aux(self, aux: Array) -> dict[str, Array]:
        """The rows of each source; none, once the aux values have proved too many to be sources."""
        if self._varying:
            return {}
        aux = aux[:, : len(self._aux_names)]
        # Irrational weights give distinct rows distinct sums.
        keys = aux[:, 0].copy()
        for place in range(1, aux.shape[1]):
            keys += (place + np.pi) ** 0.5 * aux[:, place]
        groups: dict[str, Array] = {}
        left, looked_at = np.isfinite(keys), slice(_GLANCE)
        while left.any():
            fresh = np.unique(keys[looked_at][left[looked_at]])
            for key in fresh[: MOST_SOURCES + 1]:
                rows = np.flatnonzero(keys == key)
                groups[self._label(aux[rows[0]])], left[rows] = rows, False
            if len(fresh) > MOST_SOURCES or len(groups.keys() | self.channels.keys()) > MOST_SOURCES:
                self._varying = True
                self.channels.clear()
                return {}
            looked_at = slice(None)
        return groups

    def _label(self, aux: Array) -> str:
        return ", ".join(f"{name} = {value:.9g}" for name, value in zip(self._aux_names, aux.tolist(), strict=True))
