"""What each fault did: judged against a run of the same filter, on the host, without the faults."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hil.replay.samples import EARLIEST, Samples, carry_forward
from hil.scenario.faults import Fault
from mcuf_nb import Model, Status, Steps
from mcuf_nb.internal import Array, difference

BACK = 3.0  # standard deviations from the clean run, within which the track has recovered


class FaultStatistics:
    def __init__(self, model: Model, faults: Sequence[Fault]) -> None:
        self._model, self._faults = model, faults
        self._injected, self._rejected, self._longest = np.zeros((3, len(faults)), np.int64)
        self._open = np.full(len(faults), EARLIEST)  # when each last struck, if the track is not back since
        self._strayed = np.zeros(len(faults), bool)  # whether it has been seen astray since it was last back
        self._ends_astray = False

    def add(self, samples: Samples, steps: Steps) -> None:
        """`steps` has a row for every sample, the lost ones too."""
        assert samples.hit is not None
        assert samples.clean is not None
        unused = np.isin(steps.status, (Status.SKIPPED, Status.LATE, Status.DROPPED))
        self._injected += samples.hit.sum(axis=0)
        refused = ((steps.rejected != 0) | unused) & (steps.status != Status.DROPPED)
        self._rejected += samples.hit[refused].sum(axis=0)
        clean, variance = np.hsplit(samples.clean, [len(self._model.states)])
        near = np.asarray((np.abs(difference(self._model, steps.x, clean)) <= BACK * np.sqrt(variance)).all(axis=1))
        self._ends_astray = bool(np.append(self._ends_astray, ~near[~unused])[-1])
        for number, hit in enumerate(samples.hit.T):
            self._follow(number, samples.arrival, hit, near & ~unused & ~hit, ~near & ~unused)

    def _follow(self, number: int, times: Array, hit: Array, back: Array, astray: Array) -> None:
        # The time of the last hit, wiped by each step that is back; and the same for having gone astray.
        before = self._open[number]
        struck = carry_forward(np.where(hit, times, EARLIEST), hit | back, before)
        strayed = carry_forward(astray & (struck != EARLIEST), astray | back, self._strayed[number])
        since = np.append(before, struck[:-1])
        ends = back & (since != EARLIEST) & np.append(self._strayed[number], strayed[:-1])
        self._longest[number] = (times[ends] - since[ends]).max(initial=self._longest[number])
        self._open[number], self._strayed[number] = struck[-1], strayed[-1]

    def warnings(self) -> list[str]:
        return [
            f"[[fault]] {number} hit no sample. Check its share, and its window, which is in seconds from the start"
            for number in np.flatnonzero(self._injected == 0) + 1
        ]

    def summary(self) -> list[dict[str, Any]]:
        return [
            {
                "kind": fault.kind,
                "injected": int(self._injected[n]),
                "rejected": int(self._rejected[n]),
                "recovery_s": None if self._open[n] != EARLIEST and self._ends_astray else int(self._longest[n]) / 1e9,
            }
            for n, fault in enumerate(self._faults)
        ]
