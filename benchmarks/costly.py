"""A seeded search for the inputs on which a step costs most. None may pass the proven bound.

Ordinary events are spoilt in stretches, to drive the filter into its rare states. A step's cycles tell its path, so one
step of each cost is kept. The costlier are then changed again and again, together with the few steps before them.
"""

import numpy as np

from mcuf_nb.events import Array, Events
from mcuf_nb.model import Model
from mcuf_nb.runtime.records import pack
from mcuf_nb.settings import Settings
from targets.base import TargetOptions
from targets.emulator.addresses import INPUT, OUTPUT
from targets.emulator.bound.proof import Proof, most_substeps
from targets.emulator.firmware import build_image
from targets.emulator.machine import Machine
from targets.profile import load_profile
from targets.toolchain import find_compiler

LEAD_IN = 3  # steps before the costly one that are changed with it
RENEWED = 0.1  # the chance that a step replaces an earlier one of the same cost


def walk_past_anchors(count: int) -> Events:
    """For range_2d: a tag that walks past four anchors. Every seventh range is far too long."""
    rng = np.random.default_rng(1)
    t = 0.1 * np.arange(1, count + 1)
    anchors = np.array([[5, 5, 2], [-5, 5, 0], [5, -6, 0], [-5, -6, 2]], float)[np.arange(count) % 4]
    tag = np.stack([np.sin(0.2 * t), -4 + 0 * t, 1 + 0 * t], axis=1)
    y = np.linalg.norm(tag - anchors, axis=1) + rng.normal(0, 0.25, count) + 30 * (np.arange(count) % 7 == 6)
    return Events(t, np.full(count, 0.1), np.zeros(count, int), np.zeros((count, 0)), y[:, None], anchors)


class Search:
    def __init__(self, core: str, model: Model, settings: Settings, options: TargetOptions, seed: int = 0) -> None:
        profile = load_profile(core)
        image = build_image(model, settings, options, profile, find_compiler(options.compiler, profile))
        self._model, self._settings, self._rng = model, settings, np.random.default_rng(seed)
        self._gap = options.max_gap or 0.1
        self.machine = Machine(image, profile)
        self.machine.call("harness_start", (), np.array([10**9]))
        self.machine.stack, self._start, self._proof = 0, self.machine.ram.copy(), Proof(self.machine)
        self._found: dict[int, tuple[Array, Array]] = {}  # by cycles: the RAM, and the rows that lead from it
        info = np.finfo(settings.precision)
        self._extremes = np.array([0, info.smallest_subnormal, info.tiny / 99, info.tiny, info.max, np.inf, np.nan])

    def bound(self) -> tuple[int, int]:
        """Cycles and bytes of stack."""
        return self._proof.cycles_and_stack(most_substeps(self._model, self._gap))

    def costliest(self, ordinary: Events, runs: int, changes: int) -> tuple[int, int]:
        """The most cycles and the most stack that any step took."""
        rng, rows = self._rng, pack(ordinary, self._model, self._settings.precision)
        for _ in range(runs):
            spoilt = rows.copy()
            for first in rng.integers(len(rows), size=rng.integers(1, 6)):
                self._spoil(spoilt[first : first + rng.choice([1, 3, 10, 50, len(rows)])])
            self._run(self._start, spoilt)
        for _ in range(changes):
            costs = sorted(self._found, reverse=True)
            ram, kept = self._found[costs[int(len(costs) * rng.random() ** 3)]]
            changed = kept[np.r_[: len(kept), rng.integers(len(kept), size=rng.integers(3))]]
            for first in rng.choice([rng.integers(len(changed)), len(kept) - 1], size=rng.integers(1, 3)):
                self._spoil(changed[first : first + rng.choice([1, 1, LEAD_IN])])
            self._run(ram, changed)
        return max(self._found), self.machine.stack

    def costliest_from_any_state(self, changes: int) -> int:
        """Go on from `costliest`, changing the struct's floats too. Not for a history, which has gaps among them."""
        rng = self._rng
        for _ in range(changes):
            costs = sorted(self._found, reverse=True)
            ram, rows = self._found[costs[int(len(costs) * rng.random() ** 6)]]
            ram = ram.copy()
            reals = ram[: len(ram) // 8 * 8].view(self._settings.precision)
            with np.errstate(all="ignore"):
                # An integer of the struct reads as a subnormal or as NaN.
                places = rng.choice(np.flatnonzero(np.abs(reals) > np.finfo(reals.dtype).tiny), rng.integers(1, 4))
                reals[places] *= 10 ** rng.choice([rng.normal(0, 2), rng.uniform(-9, 38)])
            self._run(ram, rows[-rng.integers(1, 3) :].copy())
        return max(self._found)

    def _run(self, ram: Array, rows: Array) -> None:
        machine = self.machine
        machine.ram[:] = ram
        if self._model.substep:  # otherwise the bound covers any dt
            rows["dt"] = np.where(np.isfinite(rows["dt"]), np.minimum(rows["dt"], self._gap), rows["dt"])
        machine.input[: rows.nbytes] = rows.view(np.uint8)
        outcome = machine.call("harness_run", (INPUT, OUTPUT, len(rows)), np.full(len(rows), 10**11))
        assert outcome.failure is None, outcome.failure
        for step, cycles in enumerate(outcome.cycles.tolist()):
            if cycles not in self._found or self._rng.random() < RENEWED:
                first = max(step - LEAD_IN, 0)
                self._found[cycles] = outcome.snapshots[first].copy(), rows[first : step + 1]

    def _spoil(self, rows: Array) -> None:
        rng, delay = self._rng, self._settings.max_delay
        field = rng.choice(["y", "y", "y", "dt", "dt", "u", "aux", "R", "R", "sensor"])
        if field == "sensor":
            rows["sensor"] = rng.integers(-1, len(self._model.sensors))
            return
        if field == "dt" and rng.random() < (0.7 if delay or self._model.substep else 0.2):
            rows["dt"] = rng.choice([self._gap, self._gap * rng.random(), delay / 1000, -delay, -delay * rng.random()])
            return
        if field == "R":
            rows["has_R"], side = 1, round(rows["R"][0].size ** 0.5)
            rows["R"] = np.eye(side).reshape(rows["R"][0].shape)
        values = rows[field]
        size = rng.choice([-1, 1]) * 10 ** rng.choice([rng.uniform(-2, 3), rng.uniform(-45, 39)])
        with np.errstate(all="ignore"):
            choices = values + size, values * abs(size), values + size * rng.normal(size=values.shape)
            spoilt = (
                rng.choice(self._extremes) * rng.choice([-1, 1]) if rng.random() < 0.2 else choices[rng.integers(3)]
            )
            values[...] = np.where(rng.random(values.shape[1:]) < 0.8, spoilt, values)
