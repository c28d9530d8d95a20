"""What summary.json holds."""

import platform
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from hil.replay.baseline import FORMAT
from hil.replay.sources import Source
from hil.replay.statistics import Statistics
from hil.scenario import Scenario
from mcuf_nb import Status
from mcuf_nb.internal import VERSION
from targets.base import Facts


def summarise(scenario: Scenario, source: Source, statistics: Statistics, target: str, facts: Facts) -> dict[str, Any]:
    """All but the checks and the verdict."""
    spreads = {name: spread.summary() for name, spread in statistics.spreads.items()}
    for name in ("iterations", "instructions", "cycles"):
        if figures := spreads.get(name):
            figures["max"] = round(figures["max"])
    settings, timing = scenario.settings, scenario.timing
    findings = statistics.health.findings(facts, statistics.misses)
    sigma = settings.sigma if settings.kind == "guarded" else settings.kernel_width
    optional = {
        "rmse_units": scenario.error_units(),
        "input_samples": statistics.inputs,
        **spreads,
        "memory": facts.memory,
        "capacity": facts.capacity,
        "cycles_by_function": facts.cycles_by_function,
        "forced": facts.forced,
        "bound": facts.bound and asdict(facts.bound),
        "no_bound": facts.no_bound,
        "parity": facts.parity and {"rule": facts.parity, "mismatch": facts.mismatch},
        "target_details": facts.details,
        "faults": statistics.faults.summary(),
        "sources": statistics.by_id.summary(),
        "origin": source.origin and dict(zip(("latitude", "longitude", "height"), source.origin, strict=True)),
        "logs": source.logs,
    }
    return {
        "format": FORMAT,
        "passed": None,
        "scenario": scenario.name,
        "target": target,
        "start": source.start / 10**9,
        "steps": statistics.steps,
        "checks": [],
        "status": {str(status): int(statistics.statuses[status]) for status in Status if statistics.statuses[status]},
        "shares": {
            "capped": statistics.share(statistics.capped),
            "rejected": statistics.share(statistics.rejected),
            "dropped": statistics.share(int(statistics.statuses[Status.DROPPED])),
        },
        "health": statistics.own_health.summary(),
        "rmse": statistics.rmse(),
        "rmse_at_measurements": statistics.rmse(at_measurements=True),
        "timing": facts.timing,
        "clock": {"realtime": timing.realtime, "speed": timing.speed, "depth": timing.depth},
        "deadline_misses": statistics.misses
        if "deadline" in scenario.budget.limits and facts.timing_is_valid
        else None,
        "cpu_load": statistics.cpu_load(),
        **{name: value for name, value in optional.items() if value},
        "worst_steps": statistics.worst["deadline"],
        "findings": [each.record() | {"allowed": each.kind in scenario.budget.allow} for each in findings],
        "warnings": [
            *source.warnings,
            *facts.warnings,
            *statistics.warnings(),
            *statistics.health.warnings(facts, statistics.misses),
            *map(str, findings),
        ],
        "settings": asdict(settings) | {"max_iterations": settings.iteration_cap, "sigma": sigma},
        "keys": scenario.document,
        "versions": {
            "mcuf-nb": VERSION,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "numba": sys.modules["numba"].__version__,
        },
    }
