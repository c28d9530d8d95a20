"""The hash by which firmware says which filter it runs."""

import hashlib
from dataclasses import replace

import numpy as np

from mcuf_nb.compiler import plan
from mcuf_nb.model import Model, programs
from mcuf_nb.settings import Settings


def model_hash(model: Model, settings: Settings) -> int:
    """64 bits of what the filter computes, apart from its precision. Names and this package's version play no part."""
    start = plan.start(model, replace(settings, precision="float64"))
    numbers = [model.x0, model.P0, model.substep or 0, model.max_substeps, len(model.inputs), start["spread"]]
    numbers += [settings.sigma, settings.epsilon, settings.huber, start["centre_weight"], settings.iteration_cap]
    numbers.append([name in model.angles for name in model.states])
    for sensor in model.sensors.values():
        wide = sensor.R if sensor.outlier_R is None else sensor.outlier_R
        numbers += [sensor.R, wide, sensor.outlier_share, len(sensor.aux), [n in sensor.angles for n in sensor.outputs]]
    traced = programs(model)
    traces = [(each.nodes, each.outputs) for each in (traced.motion, traced.process_noise, *traced.sensing)]
    text = repr((settings.kind, traces, [np.asarray(each, float).tolist() for each in numbers]))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")
