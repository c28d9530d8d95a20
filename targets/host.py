"""The compiled kernels on this computer."""

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import Engine, Events, Settings, pack, unpack
from targets.base import Facts, Measured, Target

PASSES = 5


class HostTarget(Target):
    """A replay is deterministic, so a step's least time over several passes is its cost without the system's pauses."""

    name = "host"

    def __init__(self, model: Model, settings: Settings, repeat: bool = True) -> None:
        self._engine, self._passes = Engine(model, settings), PASSES if repeat else 1

    def run(self, events: Events) -> Measured:
        engine = self._engine
        rows, before = pack(events, engine.model, engine.settings.precision), engine.raw.copy()
        records = engine.run_packed(rows, timed=True)
        least = records["ticks"]
        for _ in range(self._passes - 1):
            engine.raw[...] = before
            least = np.minimum(least, engine.run_packed(rows, timed=True)["ticks"])
        return Measured(unpack(records), least / 1e3, raw_latency_us=records["ticks"] / 1e3)

    def facts(self) -> Facts:
        which = f"each step's least of {self._passes} passes" if self._passes > 1 else "in one pass"
        return Facts(f"Latency is measured on this computer, {which}. It says nothing of a chip.")
