"""The header for a port that was made from an export of release 0.1.0, and that does not bring its own."""

import re

from mcuf_nb import Model
from mcuf_nb.internal import Settings, programs
from targets.export.library import header_with

# The fields of that release's struct. Each size follows its field's name.
_INTS = "iterations rejected max_iterations m first used misses.OUTPUTS lean.OUTPUTS heard.OUTPUTS"
_REALS = """x.N P.N.N nis tolerance kernel_gain huber_gain spread centre_weight resolution t t_error
    first_miss.OUTPUTS widened.OUTPUTS probed.OUTPUTS silence.OUTPUTS interval.OUTPUTS
    root.N.N columns.COLUMNS.N next_x.N next_P.N.N shift.N points.N.SLOTS images.M.SLOTS expected.M innovation.M
    variance.M scatter.M slope.M.N excess.M.M noise.M.M system.M.M A.M.N v.M solution.M z.N z_step.N prior_scale.N
    output_scale.M inlier_shift.N inlier_P.N.N"""
_OF_THE_HARNESS = {"x", "P", "nis", "iterations", "rejected", "tolerance"}


def released_header(model: Model, settings: Settings, prefix: str, port: str) -> str:
    """Today's names and functions, around a struct with those of the release's fields that the text `port` uses."""
    n, m, upper = len(model.states), model.max_outputs, prefix.upper()
    has_sigma_motion = settings.kind not in ("ekf", "hekf") and not programs(model).motion.is_linear()
    sizes = {"N": n, "M": m, "SLOTS": 2 * n + 1, "COLUMNS": max(2 * n if has_sigma_motion else n, n + m)}
    sizes["OUTPUTS"] = sum(len(sensor.outputs) for sensor in model.sensors.values())
    used, lines = _OF_THE_HARNESS.union(re.findall(r"(?:->|\.)\s*(\w+)", port)), []
    for kind, fields in ((f"{prefix}_real", _REALS), ("int", _INTS)):
        for name, *shape in (field.split(".") for field in fields.split()):
            if name in used:
                lines.append(f"    {kind} {name}{''.join(f'[{upper}_{size}]' for size in shape)};")
    return header_with(
        model,
        settings,
        prefix,
        sizes="\n".join(f"#define {upper}_{name} {size}" for name, size in sizes.items()),
        structs="\n".join(["typedef struct {", *lines, f"}} {prefix}_filter;"]),
    )
