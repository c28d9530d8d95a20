"""The exported C, run instruction by instruction on an emulated core."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import Array, Events, Settings, event_dtype, pack, record_dtype, unpack
from targets.base import Bound, Facts, Measured, Target, TargetError, TargetOptions
from targets.emulator.abstract.memory import UnprovenError
from targets.emulator.addresses import BUFFER_SIZE, INPUT, OUTPUT
from targets.emulator.bound.proof import Proof, most_substeps
from targets.emulator.firmware import build_image
from targets.emulator.forced import Candidate, Candidates
from targets.emulator.limits import Limits
from targets.emulator.machine import Machine, Outcome
from targets.filter_build import keeps_health
from targets.parity import build_parity
from targets.profile import Profile
from targets.toolchain import find_compiler

FORCED_ALLOWANCE = 100_000_000  # instructions, about a second or two


class EmulatedTarget(Target):
    def __init__(self, model: Model, settings: Settings, options: TargetOptions, profile: Profile) -> None:
        self.name = profile.name
        self._model, self._settings, self._options, self._profile = model, settings, options, profile
        self._compiler = find_compiler(options.compiler, profile)
        self._machine = Machine(build_image(model, settings, options, profile, self._compiler), profile)
        self._parity = build_parity(model, settings, options)
        self._limits = Limits(model, settings)
        self._record = record_dtype(model, settings.precision, with_health=True)
        self._keeps_health = keeps_health(options)
        widest = max(event_dtype(model, settings.precision).itemsize, self._record.itemsize, len(self._machine.ram))
        self._batch = max(BUFFER_SIZE // widest, 1)

        self._steps = self._counted_steps = 0
        self._statistics = self._machine.new_statistics()
        self._worst = (0, 0)  # the most instructions and the most cycles of any real step
        self._longest_gap = 0.0
        self._candidates = Candidates()
        self._forced: dict[int, tuple[Outcome, int]] = {}  # by step: how it went, and its iterations
        self._stopped = False
        failure = self._machine.call("harness_start", (), self._limits.of(np.zeros(1))).failure
        if failure:
            raise TargetError(f"{self.name} stopped in {options.prefix}_init: {failure}")
        self._proof = Proof(self._machine)

    def run(self, events: Events) -> Measured:
        if self._stopped:
            raise TargetError(f"{self.name} was stopped in mid-step, and cannot carry on")
        parts = []
        self._stopped = True  # and so it stays, after a failure or Ctrl-C
        for start in range(0, max(len(events), 1), self._batch):
            part, failure = self._run_batch(events[start : start + self._batch])
            parts.append(part)
            if failure:
                t = events.t[min(start + len(part), len(events) - 1)]
                message = f"{self.name} stopped at step {self._steps + 1} (t = {t:.6f} s): {failure}"
                raise TargetError(message, Measured.join(parts))
        self._stopped = False
        return parts[0] if len(parts) == 1 else Measured.join(parts)

    def _run_batch(self, events: Events) -> tuple[Measured, str | None]:
        rows = pack(events, self._model, self._settings.precision)
        # The statistics of a step that never ends would swamp the others, so a batch counts only if it is finished.
        statistics = self._statistics.view(np.uint8).copy().view(self._statistics.dtype)
        outcome, records = self._step(rows, statistics)
        done, steps = len(records), unpack(records)
        if not self._keeps_health:
            steps = replace(steps, health=None, resets=None)
        if not outcome.failure:
            self._statistics, self._counted_steps = statistics, self._counted_steps + done
        self._parity.check(events[:done], steps)
        self._candidates.offer(self._steps + 1, rows[:done], records, outcome)
        self._worst = _most(self._worst, outcome)
        self._longest_gap = float(events.dt.max(initial=self._longest_gap, where=np.isfinite(events.dt)))
        self._steps += done
        latency = self._profile.microseconds(outcome.cycles)
        return Measured(steps, latency, instructions=outcome.instructions, cycles=outcome.cycles), outcome.failure

    def _step(self, rows: Array, statistics: Array | None = None) -> tuple[Outcome, Array]:
        machine = self._machine
        machine.input[: rows.nbytes] = rows.view(np.uint8)
        outcome = machine.call("harness_run", (INPUT, OUTPUT, len(rows)), self._limits.of(rows["dt"]), statistics)
        return outcome, machine.output[: len(outcome.cycles) * self._record.itemsize].copy().view(self._record)

    def facts(self) -> Facts:
        profile, image = self._profile, self._machine.image
        clock = f"{profile.clock_hz / 1e6:g} MHz with a wait-state factor of {profile.wait_state_factor:g}"
        facts = Facts(
            f"Instructions are counted exactly on an emulated {self.name}; cycles, and latency at {clock}, "
            "are an estimate from a table. This filter's were never checked on silicon.",
            capacity={"flash": profile.flash, "ram": profile.ram},
            parity=self._parity.rule,
            mismatch=self._parity.mismatch,
            warnings=list(self._parity.warnings),
            details={
                "cpu": profile.cpu,
                "fpu": profile.fpu,
                "clock_hz": profile.clock_hz,
                "wait_state_factor": profile.wait_state_factor,
                "compiler": f"{self._compiler.name} {self._compiler.version}",
                "optimize": self._options.optimize,
            },
        )
        if self._steps:
            self._add_forced(facts)
        if self._counted_steps:
            functions, helpers = self._machine.cycles_by_function(self._statistics)
            facts.cycles_by_function, facts.details["cycles_by_helper"] = self._means(functions), self._means(helpers)
        # Last, since a forced step may go deeper than a real one.
        facts.memory = {"flash": image.flash_size, "ram": image.ram_size, "stack": self._machine.stack}
        if self._steps:
            self._add_bound(facts)
        return facts

    def _add_bound(self, facts: Facts) -> None:
        if self._stopped:
            facts.no_bound = "the run was stopped"
            return
        gap = self._options.max_gap or self._longest_gap
        substeps = most_substeps(self._model, gap)
        try:
            cycles, stack = self._proof.cycles_and_stack(substeps)
        except UnprovenError as error:
            facts.no_bound = str(error)
            return
        if most_substeps(self._model, self._longest_gap) > substeps:
            facts.warnings.append(
                f"The run has a gap of {self._longest_gap:g} s, which the bound does not cover: max_gap is {gap:g} s."
            )
        elif max(self._worst[1], (facts.forced or {}).get("cycles", 0)) > cycles or self._machine.stack > stack:
            facts.no_bound = "a step that ran took more than the proof allows, so this code breaks what it assumes"
            return
        covered = gap if self._model.substep else None
        gaps = "any dt" if covered is None else f"any dt up to {gap:g} s"
        if covered is not None and not self._options.max_gap:
            gaps += ", the longest in this run (max_gap sets another)"
        assumes = (
            f"It holds for any readings and {gaps}, with this compiler and level, the integer settings as exported, "
            "and no interrupts. Its cycles are the table's, which is an estimate."
        )
        facts.bound = Bound(cycles, stack, self._profile.microseconds(cycles), covered, assumes)

    def _means(self, totals: Counter[str]) -> dict[str, float]:
        return {name: float(total) / self._counted_steps for name, total in totals.most_common()}

    def _add_forced(self, facts: Facts) -> None:
        cap = self._settings.iteration_cap
        required, others = self._candidates.ranked() if self._settings.iterates else ([], [])
        if self._settings.iterates and not required:
            facts.warnings.append("No step iterated, so there is no figure for a step with every iteration forced.")
            return
        worst, spent, tried, reached = self._worst, 0, 0, 0
        for candidate in required + others:
            if tried >= len(required) and spent > FORCED_ALLOWANCE:
                break
            outcome, iterations = self._force(candidate)
            if outcome.failure:
                facts.warnings.append(f"With every iteration forced, step {candidate.step} ends in {outcome.failure}.")
                return
            worst, reached = _most(worst, outcome), max(reached, iterations)
            spent, tried = spent + int(outcome.instructions[0]), tried + 1
        if required and reached < cap:
            facts.warnings.append(
                f"With kf->tolerance = -1 the filter took {reached} of its {cap} iterations, so there is no figure "
                "for a step with every iteration forced."
            )
            return
        facts.forced = {
            "instructions": worst[0],
            "cycles": worst[1],
            "latency_us": self._profile.microseconds(worst[1]),
        }
        facts.details["forced"] = (
            f"The worst of the real steps and of {tried} of them, the most expensive by sensor, status and iteration "
            f"count, run again with all {cap} iterations. Measured, not proven."
            if required
            else "The worst real step, since this filter does not iterate. Measured, not proven."
        )

    def _force(self, candidate: Candidate) -> tuple[Outcome, int]:
        if candidate.step not in self._forced:
            ram = self._machine.ram
            real = ram.copy()
            try:
                ram[:] = candidate.ram
                self._machine.call("harness_force", (), self._limits.of(np.zeros(1)))
                outcome, records = self._step(candidate.event)
            finally:
                ram[:] = real
            self._forced[candidate.step] = outcome, int(records["iterations"].max(initial=0))
        return self._forced[candidate.step]


def _most(worst: tuple[int, int], outcome: Outcome) -> tuple[int, int]:
    return int(outcome.instructions.max(initial=worst[0])), int(outcome.cycles.max(initial=worst[1]))
