"""A whole scenario, checked before anything runs."""

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from hil.scenario import values
from hil.scenario.budget import Budget, parse_budget
from hil.scenario.faults import Fault, parse_fault
from hil.scenario.feeds import NOISE_ROLES, parse_origin, places_of
from hil.scenario.groups import is_angle, known_names, single_groups
from hil.scenario.model_file import load_model
from hil.scenario.options import Timing, parse_target_options, parse_timing
from hil.scenario.overrides import assign
from hil.scenario.simulate import parse_simulation, parse_world
from hil.scenario.streams import LogTable, check_inputs, parse_stream, parse_truth
from mcuf_nb import InputError, Model
from mcuf_nb.internal import (
    Settings,
    Simulation,
    check_keys,
    native_path,
    plan,
    read_toml,
    suggest,
    whole_number,
    with_noise,
    with_parameters,
    with_start,
    within,
)
from targets.base import TargetOptions
from targets.choose import name_or_file

FORMAT = 1
_BUNDLED = Path(__file__).parent / "bundled"
_KEYS = ("format", "model", "target", "parameters", "filter", "sensor", "simulate", "fault", "budget")
_KEYS_OF_LOGS = ("stream", "truth", "start", "origin", "data")
_SENSOR_KEYS = ("R", "R_scale", "robust", "outlier_R", "outlier_share")
_KEYS_OF_TARGETS = ("clock", "firmware", "serial")


@dataclass(frozen=True)
class Scenario:
    name: str  # the file or the bundled name, as the user gave it
    document: dict[str, Any]  # its keys, with the overrides
    world: Model  # what is simulated: the model file's, with the parameters of [simulate]
    model: Model  # with the parameters, start and noise that the scenario tells the filter
    settings: Settings
    target: str | Path
    options: TargetOptions
    timing: Timing
    start_ns: int | None
    origin: tuple[float, float, float] | None  # of local metres, if the scenario gives it
    streams: tuple[LogTable, ...]
    simulation: Simulation | None
    sensors: tuple[int, ...]  # of each stream, logged or simulated; NO_SENSOR for inputs
    faults: tuple[Fault, ...]
    truth: LogTable | None
    known_states: tuple[str, ...]  # the states and derived outputs that there is a truth for
    budget: Budget
    warnings: tuple[str, ...]  # of keys that have no effect

    def error_groups(self) -> dict[str, tuple[int, ...]]:
        """The columns of `error_names` for all that gets an error: each known name, and each group in the budget."""
        budgeted = {name: limit.columns for name, limit in self.budget.rmse.items()}
        return single_groups(self.model, self.known_states) | budgeted

    def error_units(self) -> dict[str, str]:
        """The unit "rad" for each group that is a rotation or an angle, or whose budget is one."""
        turns = {name: "rad" for name, columns in self.error_groups().items() if is_angle(self.model, columns)}
        return turns | {name: limit.unit for name, limit in self.budget.rmse.items() if limit.unit}

    def files(self) -> list[Path]:
        """The logs and the port's sources, which no output may replace."""
        tables = [*self.streams, *([self.truth] if self.truth else [])]
        return [*self.options.sources, *(path for table in tables for path in table.paths())]


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load_scenario(name: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """`name` is a file or a bundled name. `overrides` has values by dotted key. No log is read yet."""
    name = os.fspath(name)
    path, folder = Path(name), Path(name).parent
    if not os.path.isfile(path) and name.replace("_", "-") in bundled_names():
        path, folder = _BUNDLED / f"{name.replace('_', '-')}.toml", Path()
    elif not os.path.exists(path):
        near = [*map(str, sorted(folder.glob("*.toml"))[:20]), *bundled_names()]
        raise InputError(f"{name}: there is no such scenario file. {suggest(name, near)}")
    try:
        document = read_toml(path)
    except InputError as error:
        if path.suffix.lower() == ".toml":
            raise
        raise InputError(f"{error}. A scenario is a .toml file: to make one for a log, run mcuf init LOG") from None
    with within(name):
        for key, value in (overrides or {}).items():
            assign(document, key, copy.deepcopy(value))
        return _parse(name, document, folder)


def _parse(name: str, document: dict[str, Any], folder: Path) -> Scenario:
    if whole_number("format", document.get("format", FORMAT), 1, 1000) != FORMAT:
        raise InputError(f"format = {document['format']!r} needs a later mcuf-nb: this one reads format {FORMAT}")
    check_keys("the scenario", document, _KEYS + _KEYS_OF_LOGS + _KEYS_OF_TARGETS)
    world = load_model(native_path(values.text("model", values.required(document, "model", '"model.py"'))), folder)
    model, settings = _filter(document, world)
    if ("stream" in document) == ("simulate" in document):
        raise InputError("give either [[stream]] tables, for logs, or a [simulate] table")
    streams, faults, simulation, truth, origin = [], [], None, None, None
    if "simulate" in document:
        if unused := [key for key in _KEYS_OF_LOGS if key in document]:
            raise InputError(f"a simulation starts at 0 and has its own truth. Remove {' and '.join(unused)}")
        with within("[simulate]"):
            world = parse_world(document["simulate"], world)
            simulation = parse_simulation(document["simulate"], world)
        sensors, known = tuple(range(len(model.sensors))), model.states + model.derived
    else:
        data = _data_folder(document, folder)
        for number, table in enumerate(values.as_list(document["stream"]), 1):
            with within(f"[[stream]] {number}"):
                streams.append(parse_stream(table, model, data))
        if not streams:
            raise InputError("stream is an empty list")
        check_inputs(streams, model)
        if "origin" in document:
            with within("origin"):
                origin = parse_origin(document["origin"])
        if "truth" in document:
            with within("[truth]"):
                truth = parse_truth(document["truth"], model, data)
        sensors = tuple(stream.sensor for stream in streams)
        known = known_names(model, document["truth"]["states"]) if truth else ()
    for number, table in enumerate(values.as_list(document.get("fault", [])), 1):
        with within(f"[[fault]] {number}"):
            faults.append(parse_fault(table, model, sensors))
    with within("[budget]"):
        budget = parse_budget(document.get("budget", {}), model, known)
    with within("[clock]"):
        timing = parse_timing(document.get("clock", {}))
    return Scenario(
        name=name,
        document=document,
        world=world,
        model=model,
        settings=settings,
        target=name_or_file(values.text("target", document.get("target", "host")), folder),
        options=parse_target_options(document.get("firmware", {}), document.get("serial", {}), folder),
        timing=timing,
        start_ns=values.nanoseconds("start", document["start"]) if "start" in document else None,
        origin=origin,
        streams=tuple(streams),
        simulation=simulation,
        sensors=sensors,
        faults=tuple(faults),
        truth=truth,
        known_states=known,
        budget=budget,
        warnings=tuple(_unused_noise(document, streams, model)),
    )


def _filter(document: dict[str, Any], model: Model) -> tuple[Model, Settings]:
    with within("[parameters]"):
        model = with_parameters(model, check_keys("it", document.get("parameters", {}), model.parameters))
    for name, table in check_keys("[sensor]", document.get("sensor", {}), model.sensors).items():
        with within(f"[sensor.{name}]"):
            try:
                model = with_noise(model, name, **check_keys("it", table, _SENSOR_KEYS))
            except np.linalg.LinAlgError:
                raise InputError("outlier_R over R is too large for a number. Bring them closer") from None
    with within("[filter]"):
        keys = dict(check_keys("it", document.get("filter", {}), [*(f.name for f in fields(Settings)), "x0", "P0"]))
        model = with_start(model, keys.pop("x0", None), keys.pop("P0", None))
        if "max_delay" in keys:
            keys["max_delay"] = values.nanoseconds("max_delay", keys["max_delay"]) / 1e9
        if keys.get("gate") is False:  # TOML has no None
            del keys["gate"]
        settings = Settings(**keys)
        plan.start(model, settings)  # refuses here, by the file's name, what the precision cannot hold
    return model, settings


def _data_folder(document: dict[str, Any], folder: Path) -> Path:
    """What the paths of logs are relative to."""
    if "data" not in document:
        return folder
    data = folder / os.path.expanduser(native_path(values.text("data", document["data"])))
    if not os.path.isdir(data):
        raise InputError(f"data: there is no folder {data}. Put the logs there, or name theirs with --set data=FOLDER")
    return data


def _unused_noise(document: dict[str, Any], streams: Sequence[LogTable], model: Model) -> Iterator[str]:
    for number, stream in enumerate(streams, 1):
        places = places_of(stream.feeds, *NOISE_ROLES)
        name, sensor = list(model.sensors.items())[stream.sensor]
        if places and "R" in document.get("sensor", {}).get(name, {}):
            outputs = ", ".join(sensor.error_outputs[place] for place in places)
            yield (
                f"[sensor.{name}] R has no effect on {outputs} where a column of [[stream]] {number} gives the noise. "
                "To scale that, set R_scale; to replace it, remove the stream's std or R"
            )
