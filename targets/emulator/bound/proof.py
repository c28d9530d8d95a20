"""The bound of one step of a filter: a walk of the glue's step, from any state that the filter can be in."""

import math

from mcuf_nb import Model
from targets.emulator.abstract.memory import Memory, Places
from targets.emulator.addresses import INPUT, RAM
from targets.emulator.bound.kept import kept
from targets.emulator.bound.walk import Walk
from targets.emulator.machine import Machine

COUNTS_SUBSTEPS = "count_substeps"  # the exported C does not inline it, so that the longest gap can enter here


def most_substeps(model: Model, gap: float) -> int:
    """The most that `COUNTS_SUBSTEPS` returns for a dt up to `gap`. It allows dt more rounding than this does."""
    if not model.substep:
        return 1
    return max(math.ceil(min(gap / model.substep * (1 - 1e-6), model.max_substeps + 1)), 1)


class Proof:
    """Make it when the machine has just initialised the filter."""

    def __init__(self, machine: Machine) -> None:
        self._image, self._costs = machine.image, machine.costs
        words = {at: int.from_bytes(machine.ram[at - RAM :][:4], "little") for at in machine.image.integers}
        # What starts at zero is mostly a flag or a count. Leaving it unknown from the first saves a walk.
        self._settings = {address: word for address, word in words.items() if word}

    def cycles_and_stack(self, substeps: int) -> tuple[int, int]:
        """For at most so many sub-steps in each predict. Raises UnprovenError."""
        image = self._image
        facts = image.addresses, image.ram_size, image.filter_address, image.integers, self._settings, substeps
        return kept((image.code, self._costs.tobytes(), repr(facts).encode()), lambda: self._walk(substeps))

    def _walk(self, substeps: int) -> tuple[int, int]:
        """All of RAM is unknown, but for the settings: the integers that no step writes.

        Which those are is found by assuming it of all, and walking again without those that prove to be written.
        """
        image, settings = self._image, self._settings
        arguments: Places = {image.isa.arguments[0]: image.filter_address, image.isa.arguments[1]: INPUT}
        while True:
            memory = Memory(image.code, image.ram_size, image.integers, settings)
            walk = Walk(image, self._costs, memory, {COUNTS_SUBSTEPS: (1, substeps)})
            state, stack = walk.bound(image.addresses["harness_step"], arguments | settings)
            if memory.written.isdisjoint(settings):
                return math.ceil(state.cycles), stack
            settings = {address: word for address, word in settings.items() if address not in memory.written}
