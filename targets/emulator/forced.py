"""Which steps to run again with every iteration forced.

Forcing all of them would cost up to a hundred replays. Steps that share a sensor, a status and a count of iterations
gain about the same by it, so the most expensive few of each such group stand for the rest.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field

from mcuf_nb.internal import Array
from targets.emulator.machine import Outcome

PER_GROUP = 8


@dataclass(order=True, frozen=True)
class Candidate:
    cycles: int
    step: int  # from 1
    iterations: int = field(compare=False)
    event: Array = field(compare=False)  # one packed row
    ram: Array = field(compare=False)  # as it was before the step


class Candidates:
    def __init__(self) -> None:
        self._groups: dict[tuple[int, int, int], list[Candidate]] = defaultdict(list)

    def offer(self, first_step: int, events: Array, records: Array, outcome: Outcome) -> None:
        columns = events["sensor"], records["iterations"], records["status"], outcome.cycles
        for row, (sensor, iterations, status, cycles) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            group = self._groups[sensor, iterations, status]
            if len(group) < PER_GROUP or cycles > group[0].cycles:
                event, ram = events[row : row + 1].copy(), outcome.snapshots[row].copy()
                keep = heapq.heappush if len(group) < PER_GROUP else heapq.heapreplace
                keep(group, Candidate(cycles, first_step + row, iterations, event, ram))

    def ranked(self) -> tuple[list[Candidate], list[Candidate]]:
        """Those that must be run, which is each sensor's costliest that iterated; and the others, best first."""
        costliest: dict[int, Candidate] = {}
        others: list[tuple[int, int, Candidate]] = []
        for (sensor, iterations, _), group in sorted(self._groups.items()):
            if iterations > 0:
                costliest[sensor] = max(*group, costliest.get(sensor, group[0]))
                others += [(rank, iterations, each) for rank, each in enumerate(sorted(group, reverse=True))]
        required = list(costliest.values())
        return required, [each for *_, each in sorted(others) if each not in required]
