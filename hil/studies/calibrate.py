"""A profile's wait-state factor, fitted to a board's own timer."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tomli_w

from hil.output.text import printable
from hil.replay.batch import Batch
from hil.replay.play import Played, play_through
from hil.replay.sources import Source
from hil.scenario import Scenario
from hil.scenario.options import Timing
from mcuf_nb import InputError
from mcuf_nb.internal import Array, read_toml
from targets.base import Measured, TargetError
from targets.profile import FACTOR_RANGE, profile_path

LEAST_TICKS = 1000  # in all; fewer, and the timer's rounding shows in the factor
POOR_FIT = 0.25  # of a step's time


@dataclass(frozen=True)
class Calibration:
    factor: float
    steps: int
    errors: Array  # each step's time by the fitted profile, over the board's, less one
    built_with: str  # the emulated side's compiler and level
    warnings: list[str]


def calibrate(scenario: Scenario, source: Source, core: str | Path, clock_hz: float) -> Calibration:
    """Replay on the scenario's board and on the emulated core, and divide the one's cycles by the other's."""
    emulated, estimated = _steps(replace(scenario, target=core), source)
    board, timed = _steps(replace(scenario, target="serial"), source)
    if not board.facts.timing_is_valid:
        raise TargetError(f"the board's times cannot be used. {' '.join(board.facts.warnings)}")
    assert estimated.cycles is not None
    ran = (estimated.cycles > 0) & np.isfinite(timed.latency_us)
    table, real = estimated.cycles[ran], timed.latency_us[ran] * 1e-6 * clock_hz
    if real.sum() / clock_hz * board.facts.details["timer_hz"] < LEAST_TICKS:
        raise InputError(f"the board's timer counted under {LEAST_TICKS:,} ticks. Use a longer log, or a faster timer")
    factor = round(float(real.sum() / table.sum()), 3)
    if not FACTOR_RANGE[0] <= factor <= FACTOR_RANGE[1]:
        raise InputError(
            f"the board took {factor:g} times the cycles of {core}, which no memory explains. "
            "Check the core, the clock, and the timer's rate that is given to hil_run"
        )
    errors = factor * table[real > 0] / real[real > 0] - 1
    warnings = [f"The board differs from the host at {board.facts.mismatch}"] if board.facts.mismatch else []
    if np.median(np.abs(errors)) > POOR_FIT:
        warnings.append("One factor fits these steps poorly. Is the timer coarse, or the board's build another?")
    details = emulated.facts.details
    return Calibration(factor, len(table), errors, f"{details['compiler']} {details['optimize']}", warnings)


def _steps(scenario: Scenario, source: Source) -> tuple[Played, Measured]:
    batches: list[Batch] = []
    played = play_through(replace(scenario, timing=Timing()), source, [batches.append])
    if not played.summary["steps"]:
        raise InputError(f"{scenario.name} has no measurement to time")
    return played, Measured.join([batch.measurements().measured for batch in batches])


def profile_text(core: str | Path, clock_hz: float, calibration: Calibration) -> str:
    """The core's profile, with the board's clock and factor."""
    fitted = {"clock": f"{clock_hz / 1e6:.9g} MHz", "wait_state_factor": calibration.factor}
    return (
        f"# {printable(Path(core).stem)}, fitted to {calibration.steps:,} steps on a board.\n"
        f"# The emulated side was built with {calibration.built_with}. Set flash and ram to your chip's.\n"
        f"{tomli_w.dumps(read_toml(profile_path(core)) | fitted)}"
    )
