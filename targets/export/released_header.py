"""The header for a port that was made from an earlier release's export, and that does not bring its own.

`c/released_structs.txt` lists each release's structs, and may not change. A line has the release, the struct and some
of its fields, each as TYPE:NAME.SIZE.SIZE. A field with no type is a real.
"""

import re

from mcuf_nb import Model
from mcuf_nb.internal import Program, Settings, programs, state_space
from targets.export.api import Api
from targets.export.library import header_with
from targets.export.text import fixed

FIRST, SECOND = "0.1.0", "0.2.0"
_OF_THE_HARNESS = {"x", "P", "nis", "iterations", "rejected", "tolerance"}


def fields_named(code: str) -> set[str]:
    """The struct members that C code reads or writes."""
    return set(re.findall(r"(?:->|\.)\s*(\w+)", re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", code)))


def released_header(model: Model, settings: Settings, prefix: str, release: str, port: str) -> str:
    """Today's names and functions, around structs with those of the release's fields that the text `port` uses."""
    upper, used = prefix.upper(), _OF_THE_HARNESS | fields_named(port)
    parameters = [f"    {prefix}_real {name};" for name in Api(model, prefix).parameters]
    structs = {"Parameters": parameters} if parameters else {}
    # The field that holds this struct is named like one of Row's, so the text cannot show whether it is needed.
    left_out = () if any(sensor.outlier_share for sensor in model.sensors.values()) else ("Stated",)
    for owner, struct, *fields in map(str.split, fixed("released_structs.txt").splitlines()):
        for field in fields if owner == release and struct not in left_out else ():
            kind, _, declarator = field.rpartition(":")
            name, *shape = declarator.split(".")
            if name in used and kind in ("", "int", *structs):
                declared = kind if kind == "int" else f"{prefix}_{kind or 'real'}"
                line = f"    {declared} {name}{''.join(f'[{upper}_{size}]' for size in shape)};"
                structs.setdefault(struct, []).append(line)
    sizes = _first_sizes(model, settings) if release == FIRST else _second_sizes(model, settings)
    return header_with(
        model,
        settings,
        prefix,
        sizes="\n".join(f"#define {upper}_{name} {size}" for name, size in sizes.items()),
        health="",
        structs="\n\n".join(
            "\n".join(["typedef struct {", *lines, f"}} {prefix}_{name};"]) for name, lines in structs.items()
        ),
    )


def _first_sizes(model: Model, settings: Settings) -> dict[str, int]:
    n, m = len(model.states), model.max_outputs
    has_sigma_motion = settings.kind not in ("ekf", "hekf") and not programs(model).motion.is_linear()
    sizes = {"N": n, "M": m, "SLOTS": 2 * n + 1, "COLUMNS": max(2 * n if has_sigma_motion else n, n + m)}
    return sizes | {"OUTPUTS": sum(len(sensor.outputs) for sensor in model.sensors.values())}


def _second_sizes(model: Model, settings: Settings) -> dict[str, int]:
    def last_row_read(program: Program) -> int:
        states = frozenset[int]().union(*program.reads())
        return max((row for row in range(e) if states.intersection(space.places_of(row))), default=0)

    space, traced, e, m = state_space(model), programs(model), len(model.error_states), model.max_outputs
    rows = [len(each.R) for each in (*model.sensors.values(), *model.constraints.values())]
    read = 1 + max(map(last_row_read, traced.sensing))
    is_linear = traced.motion.is_linear() and not model.rotations
    has_sigma_motion = settings.linearisation(model.linearise) == "sigma" and not is_linear
    return {
        "N": len(model.states),
        "E": e,
        "READ": read,
        "M": m,
        "ROWS": max(rows),
        "INPUTS": max(len(model.inputs), 1),
        "AUX": max(model.max_aux, 1),
        "SENSORS": len(rows),
        "OUTPUTS": sum(rows),
        "HISTORY": settings.capacity,
        "SLOTS": max(2 * e + 1 if has_sigma_motion else 0, 2 * read),
        "COLUMNS": max(2 * e if has_sigma_motion else e, e + max(rows)),
        "CHECKPOINTS": 3,
        "LEVELS": 5,
        "R_SIZE": m * m,
        "NOISE_SIZE": max(rows) ** 2,
    }
