"""Figures for each id of a sensor: each beacon, anchor or satellite."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.replay.batch import Batch
from mcuf_nb import Model, Status
from mcuf_nb.internal import Array


class FiguresById:
    """`labels` are the ids, and may grow while the logs are read."""

    def __init__(self, model: Model, labels: Sequence[str]) -> None:
        self._sensors, self._labels = list(model.sensors.items()), labels
        self._counts: dict[tuple[int, int], Array] = {}  # by sensor and id: samples, rejected and late
        self._sums: dict[tuple[int, int], Array] = {}  # by output: how many innovations, their sum and squares

    def add(self, batch: Batch) -> None:
        """`batch` has measurements only."""
        samples, steps = batch.samples, batch.measured.steps
        if (rows := np.flatnonzero(samples.id >= 0)).size:
            assert steps.innovation is not None
            keys, places = np.unique(samples.id[rows] * len(self._sensors) + samples.sensor[rows], return_inverse=True)
            rejected, late = steps.rejected[rows] != 0, steps.status[rows] == Status.LATE
            innovation = steps.innovation[rows].astype(float)
            used = np.isfinite(innovation) & ~rejected[:, None]
            innovation[~used] = 0
            counts, sums = np.zeros((len(keys), 3), int), np.zeros((len(keys), 3, innovation.shape[1]))
            np.add.at(counts, places, np.column_stack([np.ones(len(rows), int), rejected, late]))
            with np.errstate(over="ignore"):
                np.add.at(sums, places, np.stack([used, innovation, innovation**2], axis=1))
            for key, own_counts, own_sums in zip(keys.tolist(), counts, sums, strict=True):
                label, sensor = divmod(key, len(self._sensors))
                self._counts[sensor, label] = self._counts.get((sensor, label), 0) + own_counts
                self._sums[sensor, label] = self._sums.get((sensor, label), 0) + own_sums

    def summary(self) -> list[dict[str, Any]]:
        """The innovations' mean and RMS are by output, over the samples that were not rejected."""
        records = []
        for sensor, label in sorted(self._counts, key=lambda key: (key[0], _natural(self._labels[key[1]]))):
            name, outputs = self._sensors[sensor][0], self._sensors[sensor][1].error_outputs
            counts = dict(zip(("samples", "rejected", "late"), self._counts[sensor, label].tolist(), strict=True))
            sums = dict(zip(outputs, self._sums[sensor, label].T.tolist(), strict=False))
            means = {output: total / used for output, (used, total, _) in sums.items() if used}
            sizes = {output: (squares / used) ** 0.5 for output, (used, _, squares) in sums.items() if used}
            innovations = {"innovation_mean": means, "innovation_rms": sizes}
            records.append({"sensor": name, "source": self._labels[label], **counts, **innovations})
        return records


def _natural(label: str) -> str:
    """Sorts G2 before G10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)
