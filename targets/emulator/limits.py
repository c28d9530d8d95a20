"""How many instructions a step may take before it counts as a hang."""

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import Array, Settings, programs

LEAST = 5_000_000
# All is reckoned as software doubles on the smallest core, which a port may use on any core.
PER_OPERATION = 500
PER_NODE = 30  # operations: any node of a traced function may be an exponential or an arctangent


class Limits:
    def __init__(self, model: Model, settings: Settings) -> None:
        n, m = len(model.states), model.max_outputs
        points = 2 * n + 1  # a Jacobian costs no more than these
        sensing = points * max(len(each.nodes) for each in programs(model).sensing) + len(
            programs(model).process_noise.nodes
        )
        iteration = (n + m) * (PER_NODE + n + m * m)
        operations = PER_NODE * sensing + 10 * (n + m) ** 3
        if settings.iterates:
            operations += settings.iteration_cap * iteration
        self._model, self._fixed = model, LEAST + PER_OPERATION * operations
        self._per_substep = PER_OPERATION * PER_NODE * points * len(programs(model).motion.nodes)

    def of(self, dt: Array) -> Array:
        substeps = np.ones(len(dt))
        if self._model.substep:
            with np.errstate(over="ignore"):
                needed = np.ceil(np.where(np.isfinite(dt), dt, 0).astype(float) / self._model.substep)
            substeps = np.clip(needed, 1, self._model.max_substeps)
        return np.minimum(self._fixed + self._per_substep * substeps, 2.0**62).astype(np.int64)
