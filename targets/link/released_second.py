"""The model hash of release 0.2.0, by which its firmware is known. Nothing here may change.

It is a digest of what that release put in a filter's memory, so this repeats how it filled that memory.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from mcuf_nb import Model, Sensor
from mcuf_nb.internal import NOTHING, Settings, output_space, programs, state_space
from targets.export.identity import geometry, hash_of

_SETTINGS = {"kind", "sigma", "epsilon", "huber", "alpha", "beta", "kappa", "max_iterations", "precision"}
_SETTINGS |= {"linearise", "gate", "Q_scale", "R_scale", "max_delay", "history"}
_PROGRAMS = ("motion", "process_noise", "sensing", "sensor_noise", "sensor_starts", "input_noise", "start")
_WEIGHTING = {"ekf": 0, "hekf": 1, "ukf": 0, "hukf": 1, "mcuf": 2}


def second_hash(model: Model, settings: Settings) -> int | None:
    """What the release gave for this filter. None if it had no such filter."""
    if any(getattr(settings, each.name) != each.default for each in fields(settings) if each.name not in _SETTINGS):
        return None
    sensors, traced = [*model.sensors.values(), *model.constraints.values()], programs(model)
    starts = (traced.start, *traced.sensor_starts) if model.starts_itself else ()
    stated = model.linearise if settings.kind == "guarded" else None
    linearise = settings.linearise or stated or ("jacobian" if settings.kind in ("ekf", "hekf") else "sigma")
    return hash_of(
        [
            {
                "estimate": {"x": model.x0, "P": model.P0},
                "report": {"nis": -1.0},
                "settings": _tuning(model, settings),
                "context": {"starting": sum(1 << bit for bit, each in enumerate(starts) if each is not None)},
            },
            _tables(model, sensors),
            _choices(model, settings, sensors),
            {name: getattr(traced, name) for name in _PROGRAMS} | {"derived": NOTHING},
            [linearise, model.substep, model.max_substeps],
            [len(model.inputs), len(model.constraints)],
            [geometry(space) for space in (state_space(model), *map(output_space, sensors))],
        ]
    )


def _tuning(model: Model, settings: Settings) -> dict[str, Any]:
    size, is_guarded = len(model.error_states), settings.kind == "guarded"
    spread = settings.alpha * math.sqrt(size + (3 - size if settings.kappa is None else settings.kappa))
    scales = [settings.R_scale * each.R_scale for each in model.sensors.values()]
    history = settings.history or min(3 * (math.ceil(2000.0 * settings.max_delay / 2) + 2), 30_000)
    return {
        "parameters": [*model.parameters.values()] or [0.0],
        "Q_scale": settings.Q_scale,
        "R_scale": [*scales, *(each.R_scale for each in model.constraints.values())],
        "max_iterations": settings.max_iterations or (4 if is_guarded else 100),
        "tolerance": settings.epsilon if is_guarded else settings.epsilon**2,
        "kernel_gain": 0.5 / (settings.sigma or 2.0) ** 2,
        "huber_gain": 1 / settings.huber,
        "gate": float(settings.gate or 0) ** 2,
        "spread": spread,
        "centre_weight": settings.beta - settings.alpha**2,
        "resolution": 2.0**-52 / min(spread, spread**2),
        "max_delay": settings.max_delay,
        "capacity": history if settings.max_delay else 0,
    }


def _choices(model: Model, settings: Settings, sensors: list[Sensor]) -> dict[str, Any]:
    is_guarded = settings.kind == "guarded"
    return {
        "weighting": (0 if settings.sigma is None else 2) if is_guarded else _WEIGHTING.get(settings.kind),
        "gated": not is_guarded and settings.gate is not None,
        "guarded": is_guarded,
        "mixtures": is_guarded and any(each.outlier_share > 0 for each in model.sensors.values()),
        "plain_sensors": not all(each.robust for each in sensors),
    }


def _tables(model: Model, sensors: list[Sensor]) -> dict[str, Any]:
    rows = [len(each.R) for each in sensors]
    noise, own, needed = np.zeros((2, len(sensors), max(rows) ** 2)), [], []
    for index, (sensor, program) in enumerate(zip(sensors, programs(model).sensing, strict=True)):
        noise[0, index, : sensor.R.size] = sensor.R.ravel()
        if sensor.outlier_R is not None:
            noise[1, index, : sensor.R.size] = (sensor.outlier_R - sensor.R).ravel()
        reads = program.reads("y")
        for places in map(output_space(sensor).places_of, range(rows[index])):
            is_echo = all(program.nodes[program.outputs[place]] == ("arg", "y", place) for place in places)
            needs = () if is_echo else set(places).union(*(reads[place] for place in places))
            own.append(sum(1 << place for place in places))
            needed.append(sum(1 << place for place in needs))
    return {
        "sensor_outputs": [len(each.outputs) for each in sensors],
        "sensor_rows": rows,
        "sensor_aux": [len(each.aux) for each in sensors],
        "first_row": np.cumsum([0, *rows[:-1]]),
        "is_robust": [each.robust for each in sensors],
        "computes_noise": [each.computes_R for each in sensors],
        "sensor_noise": noise[0],
        "outlier_extra": noise[1],
        "outlier_share": [each.outlier_share for each in sensors],
        "noise_levels": [0.05, 1.0, 5.0, 30.0, 300.0],
        "first_shares": [0.15, 0.736, 0.1, 0.004, 0.01],
        "row_outputs": own,
        "row_needs": needed,
        "row_state": state_space(model).row_places,
    }
