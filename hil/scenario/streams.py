"""The tables `[[stream]]` and `[truth]`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from hil.logs import Column, LogFormat
from hil.logs.format import check_column
from hil.scenario import values
from mcuf_nb.errors import InputError
from mcuf_nb.events import NO_SENSOR
from mcuf_nb.model import Model, sensor_index
from mcuf_nb.validation.checks import number
from mcuf_nb.validation.tables import check_keys, within

_FORMAT_KEYS = [field.name for field in fields(LogFormat)]


@dataclass(frozen=True)
class Feed:
    """Where one value comes from: `factor` times a column, or with no column `factor` itself."""

    role: str  # outputs, aux, std, R, inputs or states
    place: int
    column: Column | None
    factor: float


@dataclass(frozen=True)
class LogTable:
    files: tuple[Path, ...]
    time: Column
    format: LogFormat
    feeds: tuple[Feed, ...]
    sensor: int = NO_SENSOR
    window: tuple[int, int] | None = None  # nanoseconds from the first row

    @property
    def columns(self) -> list[Column]:
        return [feed.column for feed in self.feeds if feed.column is not None]


def parse_stream(table: object, model: Model, folder: Path) -> LogTable:
    keys = ["file", "time", "sensor", "outputs", "aux", "std", "R", "inputs", "scale", "constants", *_FORMAT_KEYS]
    table = check_keys("it", table, keys)
    if "inputs" in table:
        if not model.inputs or table.keys() & {"sensor", "outputs", "aux", "std", "R"}:
            remedy = "Give the sensor another [[stream]]" if model.inputs else "The model has no inputs=(...)"
            raise InputError(f"it cannot have inputs. {remedy}")
        return _log_table(table, folder, {"inputs": model.inputs})
    index = sensor_index(model, table.get("sensor"))
    sensor = list(model.sensors.values())[index]
    values.required(table, "outputs", f'{{ {sensor.outputs[0]} = "column" }}')
    if "std" in table and "R" in table:
        raise InputError("give std or R, not both")
    roles = {"outputs": sensor.outputs, "aux": sensor.aux, "std": sensor.outputs, "R": sensor.outputs}
    stream = _log_table(table, folder, roles, sensor=index)
    given = {feed.place for feed in stream.feeds if feed.role == "aux"}
    for place, name in enumerate(sensor.aux):
        if place not in given:
            raise InputError(
                f'the sensor needs {name}. Add aux = {{ {name} = "column" }}, or constants = {{ {name} = 0 }}'
            )
    return stream


def parse_truth(table: object, model: Model, folder: Path) -> LogTable:
    table = check_keys("it", table, ["file", "time", "states", "window", "scale", *_FORMAT_KEYS])
    values.required(table, "states", f'{{ {model.states[0]} = "column" }}')
    window = values.window(table["window"]) if "window" in table else None
    return _log_table(table, folder, {"states": model.states}, window=window)


def _log_table(table: dict[str, Any], folder: Path, roles: dict[str, tuple[str, ...]], **rest: Any) -> LogTable:
    """The first of `roles` is the table's main one, and must not be empty."""
    mapped = {role: check_keys(role, table.get(role, {}), names) for role, names in roles.items()}
    if not next(iter(mapped.values())):
        raise InputError(f"{next(iter(roles))} is empty. Give a column for at least one")
    scale = check_keys("scale", table.get("scale", {}), [name for names in mapped.values() for name in names])
    feeds = []
    for role, columns in mapped.items():
        for name, column in columns.items():
            with within(f"{role}.{name}"):
                check_column(column)
            # A deviation is in the unit of its output, and a variance in its square.
            factor = number(f"scale.{name}", scale.get(name, 1), -1e100, 1e100)
            factor = {"std": abs(factor), "R": factor**2}.get(role, factor)
            feeds.append(Feed(role, roles[role].index(name), column, factor))
    role = "inputs" if "inputs" in roles else "aux"
    free = [name for name in roles.get(role, ()) if name not in mapped[role]]
    for name, value in check_keys("constants", table.get("constants", {}), free).items():
        feeds.append(Feed(role, roles[role].index(name), None, number(f"constants.{name}", value)))
    time = values.required(table, "time", '"column"')
    with within("time"):
        check_column(time)
    log_format = LogFormat(**{key: table[key] for key in _FORMAT_KEYS if key in table})
    return LogTable(
        values.files("file", values.required(table, "file", '"log.csv"'), folder),
        time,
        log_format,
        tuple(feeds),
        **rest,
    )
