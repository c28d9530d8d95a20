"""The tables `[[stream]]` and `[truth]`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hil.logs import READING_KEYS, Column, LogFormat, Time, parse_reading
from hil.scenario import values
from hil.scenario.feeds import FEED_KEYS, NOISE_ROLES, Feed, parse_feeds, places_of
from hil.scenario.lookup import FileLookup, InlineLookup, parse_lookup
from mcuf_nb import InputError, Model
from mcuf_nb.internal import NO_SENSOR, check_keys, checks, output_space, programs, sensor_index, within

_COMMON_KEYS = ("file", *FEED_KEYS, *READING_KEYS)
_SENSOR_KEYS = ("sensor", "outputs", "aux", "std", "R", "id", "aux_by_id")
_INPUT_KEYS = ("inputs", "hold", "increments")


@dataclass(frozen=True)
class LogTable:
    files: tuple[Path, ...]
    time: Time
    format: LogFormat
    feeds: tuple[Feed, ...]
    sensor: int = NO_SENSOR
    id: Column | None = None
    lookup: InlineLookup | FileLookup | None = None
    holds_before: bool = False  # each input acts up to its time, and not from it
    increments: tuple[int, ...] = ()  # the places of the inputs that count what happened since the row before
    window: tuple[int, int] | None = None  # of a truth: nanoseconds from its first row

    def paths(self) -> list[Path]:
        """Every file that is read for it."""
        paths = [*self.files, self.format.dbc]
        if isinstance(self.lookup, FileLookup):
            paths += [self.lookup.file, self.lookup.format.dbc]
        return [path for path in paths if path is not None]


def parse_stream(table: object, model: Model, folder: Path) -> LogTable:
    table = check_keys("it", table, [*_COMMON_KEYS, *_SENSOR_KEYS, *_INPUT_KEYS, "constants"])
    return _input_stream(table, model, folder) if "inputs" in table else _sensor_stream(table, model, folder)


def _input_stream(table: dict[str, Any], model: Model, folder: Path) -> LogTable:
    if not model.inputs or table.keys() & _SENSOR_KEYS:
        remedy = "Give the sensor another [[stream]]" if model.inputs else "The model has no inputs=(...)"
        raise InputError(f"it cannot have inputs. {remedy}")
    stream = _log_table(table, folder, {"inputs": model.inputs})
    hold = values.choice("hold", table["hold"], ("after", "before")) if "hold" in table else None
    # An f without dt moves by its whole input in every predict, so it must get each increment only once.
    chosen = table.get("increments", hold == "before" and not programs(model).motion.takes("dt"))
    read = tuple(table["inputs"])
    if isinstance(chosen, bool):
        chosen = read if chosen else []
    increments = tuple(map(model.inputs.index, checks.subset("increments", chosen, read)))
    if increments and hold == "after":
        raise InputError('an increment counts what happened before its time. Remove hold = "after"')
    return replace(stream, holds_before=hold == "before" or bool(increments), increments=increments)


def _sensor_stream(table: dict[str, Any], model: Model, folder: Path) -> LogTable:
    for key in _INPUT_KEYS:
        if key in table:
            raise InputError(f"{key} is for a stream of inputs, and this one has no inputs = {{ ... }}")
    index = sensor_index(model, table.get("sensor"))
    sensor = list(model.sensors.values())[index]
    values.required(table, "outputs", f'{{ {sensor.outputs[0]} = "column" }}')
    if "std" in table and "R" in table:
        raise InputError("give std or R, not both")
    roles = {"outputs": sensor.outputs, "aux": sensor.aux, "std": sensor.error_outputs, "R": sensor.error_outputs}
    stream = _log_table(table, folder, roles)
    _check_rotations("outputs", table["outputs"], sensor.rotations)
    # The noise of a rotation is in radians, whatever the scale of its quaternion.
    turning = [row for _, rows in output_space(sensor).turns for row in rows]
    feeds = (replace(f, factor=1.0) if f.role in NOISE_ROLES and f.place in turning else f for f in stream.feeds)
    stream = replace(stream, feeds=tuple(feeds))
    given, lookup = places_of(stream.feeds, "aux"), None
    if "aux_by_id" in table:
        values.required(table, "id", '"column"')
        with within("aux_by_id"):
            lookup = parse_lookup(table["aux_by_id"], sensor.aux, given, folder)
        given += lookup.places
    for place, name in enumerate(sensor.aux):
        if place not in given:
            raise InputError(
                f'the sensor needs {name}. Add aux = {{ {name} = "column" }}, or constants = {{ {name} = 0 }}'
            )
    return replace(stream, sensor=index, id=values.column("id", table["id"]) if "id" in table else None, lookup=lookup)


def parse_truth(table: object, model: Model, folder: Path) -> LogTable:
    table = check_keys("it", table, [*_COMMON_KEYS, "states", "window"])
    values.required(table, "states", f'{{ {model.states[0]} = "column" }}')
    window = values.window(table["window"]) if "window" in table else None
    truth = _log_table(table, folder, {"states": model.states + model.derived})
    _check_rotations("states", table["states"], model.rotations)
    return replace(truth, window=window)


def _check_rotations(key: str, columns: dict[str, Any], rotations: Sequence[Sequence[str]]) -> None:
    for names in rotations:
        missing = [name for name in names if name not in columns]
        if 0 < len(missing) < len(names):
            raise InputError(f"{key}: a rotation needs all four of its columns. Add {', '.join(missing)}")


def _log_table(table: dict[str, Any], folder: Path, roles: Mapping[str, Sequence[str]]) -> LogTable:
    feeds = parse_feeds(table, roles)
    time, log_format = parse_reading(table, folder)
    return LogTable(values.files("file", values.required(table, "file", '"log.csv"'), folder), time, log_format, feeds)


def check_inputs(streams: Sequence[LogTable], model: Model) -> None:
    """Each of the model's inputs must have a stream, and one meaning."""
    for place, name in enumerate(model.inputs):
        feeding = [stream for stream in streams if place in places_of(stream.feeds, "inputs")]
        if not feeding:
            raise InputError(f'no [[stream]] gives the input {name!r}. Add one with inputs = {{ {name} = "column" }}')
        if len({(stream.holds_before, place in stream.increments) for stream in feeding}) > 1:
            raise InputError(f"the streams that give the input {name!r} differ in hold or increments. Make them agree")
