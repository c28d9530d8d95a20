"""What a model makes of the kernels: its own functions, and the compile-time constants."""

from typing import Any

import numpy as np

from mcuf_nb.compiler.equations import Equations
from mcuf_nb.compiler.motion_code import MotionCode
from mcuf_nb.compiler.roles import every_start, first_like, groups_read
from mcuf_nb.compiler.sensor_code import SensorCode
from mcuf_nb.compiler.specialise import Recipe
from mcuf_nb.compiler.writing import Names
from mcuf_nb.model import Model, output_space, programs, whole_process_noise
from mcuf_nb.settings import Settings


def _constants(model: Model, equations: Equations, precision: str) -> dict[str, Any]:
    traced, sensors = programs(model), equations.sensors
    noise = whole_process_noise(model)
    return {
        "SINGLE": precision == "float32",
        "N": len(model.states),
        "E": len(model.error_states),
        "READ": equations.read,
        "M": model.max_outputs,
        "ROWS": max(len(sensor.R) for sensor in sensors),
        "INPUTS": max(len(model.inputs), 1),
        "AUX": max(model.max_aux, 1),
        "PARAMETERS": max(len(model.parameters), 1),
        "SENSORS": len(sensors),
        "FIRST_CONSTRAINT": len(model.sensors),
        "OUTPUTS": sum(len(sensor.R) for sensor in sensors),
        "GROUPS": max(int(groups_read(model).max()).bit_length(), 1),
        "SUBSTEP": model.substep or 0.0,
        "MAX_SUBSTEPS": model.max_substeps,
        "SUBSTEPPED": model.substep is not None,
        "TIMED": any(program.takes("t") for program in (traced.motion, *traced.sensing)),
        "HAS_AUX": model.max_aux > 0,
        "HOLDS_INPUTS": holds_inputs(model),
        "ROTATIONS": bool(model.rotations),
        "SENSED_ROTATIONS": any(each.rotations for each in sensors),
        "PLAIN_ROWS": not any(each.rotations for each in sensors) and not any(p.takes("y") for p in traced.sensing),
        "NOISE_FUNCTIONS": any(traced.sensor_noise),
        "INPUT_START": traced.start is not None,
        "SENSOR_STARTS": any(traced.sensor_starts),
        "EVERY_START": every_start(model),
        "START_SPAN": model.start_span,
        "HAS_START_SPAN": model.start_span > 0,
        "VOTING": bool(np.bincount(first_like(model)).max() > 2) and len(model.sensors) > 1,
        "VARYING_NOISE": noise.takes("x") or noise.takes("t"),
    }


def holds_inputs(model: Model) -> bool:
    """Whether an update reads the inputs of the last predict."""
    traced = programs(model)
    return any(each.takes("u") for each in (*traced.sensing, *traced.sensor_starts) if each)


def uses_sigma_points(model: Model, settings: Settings) -> bool:
    return settings.linearisation(model.linearise) == "sigma"


def filter_recipe(model: Model, settings: Settings) -> Recipe:
    """For one lane. Of the settings, only the precision, the way to linearise and having a history shape it."""
    traced, equations = programs(model), Equations(model)
    motion, sensors = MotionCode(model, equations), SensorCode(model, equations)
    spaces = equations.space, *map(output_space, equations.sensors)
    sigma_motion, *sigma_sensing = (
        uses_sigma_points(model, settings) and not equations.is_linear(program, space)
        for program, space in zip((traced.motion, *traced.sensing), spaces, strict=True)
    )
    sparse = None if sigma_motion or model.substep else equations.sparse_motion()
    lines = Names(model).constants() + motion.geometry()
    if sparse is not None:
        lines += motion.sparse(sparse)
    else:
        lines += (motion.points() if sigma_motion else motion.dense()) + motion.process_noise()
    if traced.start is not None:
        lines += motion.start(traced.start)
    projection = [] if any(sigma_sensing) else sensors.projection()
    lines += sensors.linearise(sigma_sensing, bool(projection)) + projection + sensors.noise() + sensors.starts()

    constants = _constants(model, equations, settings.precision)
    constants |= {
        "SIGMA_MOTION": sigma_motion,
        "SPARSE_MOTION": sparse is not None,
        "SIGMA_SENSING": any(sigma_sensing),
        "SPARSE_ROWS": bool(projection),
    }
    if settings.max_delay:
        constants |= {"HAS_HISTORY": True, "HOLDS_INPUTS": bool(model.inputs)}
    fixed: dict[str, int | str] = {}
    if len({len(sensor.R) for sensor in equations.sensors}) == 1:
        fixed["m"] = "ROWS"
    if len(equations.sensors) == 1:
        fixed["first"] = 0
    return Recipe("\n".join(lines), constants, fixed, ("run_filter",))


def truth_recipe(model: Model) -> Recipe:
    equations = Equations(model)
    motion = MotionCode(model, equations)
    lines = Names(model).constants() + motion.geometry() + motion.state() + motion.process_noise()
    lines += SensorCode(model, equations).readings()
    return Recipe("\n".join(lines), _constants(model, equations, "float64"), {}, ("run_truth",))
