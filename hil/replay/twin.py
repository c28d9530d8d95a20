"""The same filter on the host, run beside a target for what the target does not report."""

from dataclasses import replace

import numpy as np

from mcuf_nb import Status, Steps
from mcuf_nb.internal import PROBE, Array, Engine, Events, pack, run_with_probes, unpack


class Twin:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def complete(self, events: Events, steps: Steps) -> tuple[Steps, Array]:
        """`steps` with their innovations; and their estimates, with a prediction in each row that is a probe."""
        engine, probes = self._engine, events.sensor == PROBE
        rows = probes | (steps.status != Status.DROPPED)
        own = unpack(run_with_probes(engine, pack(events[rows], engine.model, engine.settings.precision)))
        x = steps.x.copy()
        x[probes] = own.x[probes[rows]]
        if steps.innovation is not None:
            return steps, x
        residuals = {}
        for name in ("innovation", "innovation_variance", "noise_scale"):
            residuals[name] = np.full((len(steps), engine.model.max_outputs), np.nan, own.x.dtype)
            residuals[name][rows] = getattr(own, name)
        return replace(steps, **residuals), x
