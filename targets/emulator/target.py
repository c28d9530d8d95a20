"""The exported C, run instruction by instruction on an emulated core."""

from collections import Counter

import numpy as np

from mcuf_nb.events import Array, Events
from mcuf_nb.model import Model
from mcuf_nb.runtime.records import event_dtype, pack, record_dtype, unpack
from mcuf_nb.settings import Settings
from targets.base import Facts, Measured, Target, TargetError, TargetOptions
from targets.emulator.firmware import build_image
from targets.emulator.forced import Candidate, Candidates
from targets.emulator.limits import Limits
from targets.emulator.machine import BUFFER_SIZE, INPUT, OUTPUT, Machine, Outcome
from targets.parity import build_parity
from targets.profile import Profile
from targets.toolchain import find_compiler

FORCED_ALLOWANCE = 100_000_000  # instructions, about a second or two


class EmulatedTarget(Target):
    def __init__(self, model: Model, settings: Settings, options: TargetOptions, profile: Profile) -> None:
        self.name = profile.name
        self._model, self._settings, self._options, self._profile = model, settings, options, profile
        self._compiler = find_compiler(options.compiler)
        self._machine = Machine(build_image(model, settings, options, profile, self._compiler), profile)
        self._parity = build_parity(model, settings, options)
        self._limits = Limits(model, settings)
        self._record = record_dtype(model, settings.precision)
        widest = max(event_dtype(model, settings.precision).itemsize, self._record.itemsize, len(self._machine.ram))
        self._batch = max(BUFFER_SIZE // widest, 1)

        self._steps = self._tallied_steps = 0
        self._tallies = self._machine.new_tallies()
        self._worst = (0, 0)  # the most instructions and the most cycles of any real step
        self._candidates = Candidates()
        self._forced: dict[int, tuple[Outcome, int]] = {}  # by step: how it went, and its iterations
        self._stopped = False
        failure = self._machine.call("harness_start", (), self._limits.of(np.zeros(1))).failure
        if failure:
            raise TargetError(f"{self.name} stopped in {options.prefix}_init: {failure}")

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
        # The tallies of a step that never ends would swamp the others, so a batch counts only if it is finished.
        tallies = self._tallies.view(np.uint8).copy().view(self._tallies.dtype)
        outcome, records = self._step(rows, tallies)
        done, steps = len(records), unpack(records)
        if not outcome.failure:
            self._tallies, self._tallied_steps = tallies, self._tallied_steps + done
        self._parity.check(events[:done], steps)
        self._candidates.offer(self._steps + 1, rows[:done], records, outcome)
        self._worst = _most(self._worst, outcome)
        self._steps += done
        latency = self._profile.microseconds(outcome.cycles)
        return Measured(steps, latency, instructions=outcome.instructions, cycles=outcome.cycles), outcome.failure

    def _step(self, rows: Array, tallies: Array | None = None) -> tuple[Outcome, Array]:
        machine = self._machine
        machine.input[: rows.nbytes] = rows.view(np.uint8)
        outcome = machine.call("harness_run", (INPUT, OUTPUT, len(rows)), self._limits.of(rows["dt"]), tallies)
        return outcome, machine.output[: len(outcome.cycles) * self._record.itemsize].copy().view(self._record)

    def facts(self) -> Facts:
        profile, image = self._profile, self._machine.image
        clock = f"{profile.clock_hz / 1e6:g} MHz with a wait-state factor of {profile.wait_state_factor:g}"
        facts = Facts(
            f"Instructions are counted exactly on an emulated {self.name}; cycles, and latency at {clock}, "
            "are an estimate from a table that was never checked on silicon.",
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
        if self._tallied_steps:
            functions, helpers = self._machine.cycles_by_function(self._tallies)
            facts.cycles_by_function, facts.details["cycles_by_helper"] = self._means(functions), self._means(helpers)
        # Last, since a forced step may go deeper than a real one.
        facts.memory = {"flash": image.flash_size, "ram": image.ram_size, "stack": self._machine.stack}
        return facts

    def _means(self, totals: Counter[str]) -> dict[str, float]:
        return {name: float(total) / self._tallied_steps for name, total in totals.most_common()}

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
            f"The worst of the real steps and of {tried} of them, the dearest by sensor, status and iteration count, "
            f"run again with all {cap} iterations. Measured, not proven."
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
