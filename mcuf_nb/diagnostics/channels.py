"""A sensor's samples, by output and by source: an anchor, a beacon or a satellite."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcuf_nb.diagnostics.stretches import Flags, Pauses
from mcuf_nb.events import Array, Rows

FAR = 3.0  # deviations: a sound model has 3 innovations in 1,000 beyond
MOST_SOURCES = 64  # more distinct aux values than this are quantities, not names
MOST_IDS = 1024
_GLANCE = 4 * MOST_SOURCES


@dataclass(frozen=True)
class Readings(Rows):
    """The samples of one output, and what the filter made of each."""

    t: Array  # the filter's time, on the clock of the samples
    variance: Array  # of the innovation
    late: Array  # too late to be used
    rejected: Array
    far: Array  # the innovation is beyond FAR


class Channel:
    """One output, from one source or from all."""

    def __init__(self) -> None:
        self.flags = {"late": Flags(), "locked_out": Flags(), "innovations": Flags()}
        self.pauses = Pauses()

    def add(self, readings: Readings) -> None:
        self.pauses.add(readings.t, readings.variance)
        self.flags["late"].add(readings.t, readings.late)
        used = readings[~readings.late] if readings.late.any() else readings
        self.flags["locked_out"].add(used.t, used.rejected)
        self.flags["innovations"].add(used.t, used.far)


class Sources:
    """The channels of each source of a sensor. A source is known by its id or, failing that, by its aux values."""

    def __init__(self, aux_names: Sequence[str], outputs: int) -> None:
        self._aux_names = aux_names
        self._mix = np.sqrt(np.arange(len(aux_names)) + np.pi)  # gives distinct rows of aux values distinct sums
        self._varying = not aux_names
        self.channels: dict[str, list[Channel]] = defaultdict(lambda: [Channel() for _ in range(outputs)])

    def by_id(self, ids: Array, labels: Sequence[str]) -> dict[str, Array]:
        """The rows of each source. `ids` are positions in `labels`, or -1."""
        groups = {labels[ids[rows[0]]]: rows for rows in _groups(ids) if ids[rows[0]] >= 0}
        fresh = [label for label in groups if label not in self.channels]
        for label in fresh[MOST_IDS - len(self.channels) :]:
            del groups[label]
        return groups

    def by_aux(self, aux: Array) -> dict[str, Array]:
        """The rows of each source; none, once the aux values have proved too many to be sources."""
        if self._varying:
            return {}
        aux = aux[:, : len(self._aux_names)]
        if len(np.unique(aux[:_GLANCE] @ self._mix)) <= MOST_SOURCES:
            keys = sum(column * weight for column, weight in zip(aux.T, self._mix, strict=True))
            known = np.unique(keys)
            if len(known) <= MOST_SOURCES:
                parts = _groups(np.asarray(known.searchsorted(keys), np.uint8))  # bytes sort in linear time
                groups = {self._label(aux[rows[0]]): rows for rows in parts if np.isfinite(aux[rows[0]]).all()}
                if len(groups.keys() | self.channels.keys()) <= MOST_SOURCES:
                    return groups
        self._varying = True
        self.channels.clear()
        return {}

    def _label(self, aux: Array) -> str:
        return ", ".join(f"{name} = {value:.9g}" for name, value in zip(self._aux_names, aux, strict=True))


def _groups(numbers: Array) -> list[Array]:
    """The rows of each distinct number, in their order."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
