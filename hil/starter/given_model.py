"""The scenario for a model that the user named, and what `mcuf init` tells of its columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.output.terminal import fitted, wrapped
from hil.starter.files import deadline, filled, path_from, stream_text, toml_text
from hil.starter.findings import called
from hil.starter.mapping import Stream
from mcuf_nb import InputError, Model
from mcuf_nb.internal import BUILTIN

_FIRST_ROWS = 5  # whose median is the start, so that one outlier is not
_SIMULATION = """# Samples drawn from the model itself. To start from a log of your own, run: mcuf init LOG --model NAME
[simulate]
rate = "10 Hz"
duration = "30 s"
seed = 1"""


def scenario_text(name: str, model: Model, streams: Sequence[Stream], folder: Path) -> str:
    """With no streams it is a simulation."""
    if not streams and (model.inputs or any(sensor.aux for sensor in model.sensors.values())):
        raise InputError(f"the model {name} needs inputs or aux values, so give a log: mcuf init LOG --model {name}")
    start = _start(model, streams)
    return filled(
        "given_model.toml.in",
        model=toml_text(name if name in BUILTIN else path_from(folder, Path(name))),
        start=f"x0 = {toml_text(start)}  # from the first samples\n" if start else "",
        source="\n\n".join(_stream(stream, folder) for stream in streams) or _SIMULATION,
        deadline=deadline([stream.reading for stream in streams]) if streams else "100 ms",
    )


def _stream(stream: Stream, folder: Path) -> str:
    scale = {name: each.factor for name, each in stream.scales.items() if each.factor != 1}
    keys = {key: value for key, value in {**stream.keys, "scale": scale}.items() if value}
    sensor = [f"sensor = {toml_text(stream.sensor)}"] if stream.sensor else []
    lines = ["[[stream]]", *sensor, stream_text(stream.reading, folder, keys)]
    if guessed := [name for name, each in stream.scales.items() if each.is_guess]:
        lines.append(
            f"# Nothing in the log shows that {', '.join(guessed)} are in SI units. If not, give each a scale."
        )
    return "\n".join(lines)


def _start(model: Model, streams: Sequence[Stream]) -> list[float] | None:
    """The model's x0, with the first readings of the states that are measured by name. None if it finds its own."""
    if model.starts_itself:
        return None
    start, changed = [float(value) for value in model.x0], False
    for stream in streams:
        for name, column in zip(stream.fields, stream.reading.values.T, strict=True):
            first = column[np.isfinite(column)][:_FIRST_ROWS]
            if stream.sensor and name in model.states and name in model.sensors[stream.sensor].outputs and len(first):
                factor = stream.scales[name].factor if name in stream.scales else 1.0
                start[model.states.index(name)], changed = float(f"{np.median(first) * factor:.10g}"), True
    return start if changed else None


def mapped(model: Model, streams: Sequence[Stream]) -> str:
    rows = [["for", "column", "scale"]]
    for stream in streams:
        table = stream.reading.choice.table.name
        for name, column in stream.fields.items():
            scale = stream.scales.get(name)
            factor = f"{scale.factor:.6g}: {scale.reason}" if scale else ""
            rows.append([f"{stream.sensor or 'input'} {name}", f"{table} {called(column)}".strip(), factor])
    notes = ["Check these against the model's units and axes. Change one with --map NAME=COLUMN."]
    if unfed := [name for name in model.sensors if all(stream.sensor != name for stream in streams)]:
        notes.insert(0, f"No column is named like an output of {', '.join(unfed)}, which is left out.")
    return "\n".join([fitted(rows), "", *map(wrapped, notes)])
