"""The glue of `c/harness.h`: one step function for any filter, which tests and targets drive."""

import hashlib
from dataclasses import replace

import numpy as np

from mcuf_nb.compiler import plan
from mcuf_nb.model import Model, programs
from mcuf_nb.runtime.records import event_dtype
from mcuf_nb.settings import Settings
from targets.export.api import Api
from targets.export.text import fixed, template


def model_hash(model: Model, settings: Settings) -> int:
    """64 bits of what the filter computes, apart from its precision. Names and this package's version play no part."""
    start = plan.start(model, replace(settings, precision="float64"))
    numbers = [model.x0, model.P0, model.substep or 0, model.max_substeps, len(model.inputs), start["spread"]]
    numbers += [settings.sigma, settings.epsilon, settings.huber, start["centre_weight"], settings.iteration_cap]
    numbers.append([name in model.angles for name in model.states])
    for sensor in model.sensors.values():
        wide = sensor.R if sensor.outlier_R is None else sensor.outlier_R
        numbers += [sensor.R, wide, sensor.outlier_share, len(sensor.aux), [n in sensor.angles for n in sensor.outputs]]
    programs = [
        (each.nodes, each.outputs)
        for each in (programs(model).motion, programs(model).process_noise, *programs(model).sensing)
    ]
    text = repr((settings.kind, traces, [np.asarray(each, float).tolist() for each in numbers]))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")


def harness_files(model: Model, settings: Settings, prefix: str = "mcuf") -> dict[str, str]:
    """`harness.h`, `harness.c` and `harness_config.h`."""
    api, event = Api(model, prefix), event_dtype(model, settings.precision)
    cases = [
        f"    case {update.index}:\n"
        f"        updated = {update.call('kf', 'event->y', 'event->aux', 'R')};\n"
        "        break;"
        for update in api.updates
    ]
    force = "kf->tolerance = -1; /* no step is so short */" if settings.iterates else "(void)kf; /* no iterations */"
    sizes = {name: event[field].shape[0] for name, field in (("inputs", "u"), ("outputs", "y"), ("aux", "aux"))}
    sizes |= {"states": len(model.states), "sensors": len(model.sensors)}
    return {
        "harness.h": fixed("harness.h"),
        "harness.c": template(
            "harness.c", prefix, force=force, u=", event->u" * bool(model.inputs), cases="\n".join(cases)
        ),
        "harness_config.h": template(
            "harness_config.h", prefix, model_hash=f"{model_hash(model, settings):016x}", **sizes
        ),
    }
