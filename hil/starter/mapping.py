"""The streams that feed a given model from a log."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hil.logs import Field, Survey, Table
from hil.starter.choice import Given, Reading, choose, find_field, read
from hil.starter.names import ACCELEROMETER, GYRO, best_field, deviation_field
from hil.starter.scales import Scale, accelerometer_scale, gyro_scale, named_scale
from mcuf_nb import InputError, Model
from mcuf_nb.internal import suggest

_ESTIMATES = re.compile(r"^[ENX]KF|^AHR|estimat|filtered")  # what another filter made of the sensors
_GEODETIC = {"n": ("north", "latitude"), "e": ("east", "longitude"), "d": ("down", "height")}
IN_SI = ("range_2d", "altimeter", "wheeled_robot", "radar_2d", "attitude", "gnss_ins")


@dataclass(frozen=True)
class Wishes:
    """What the user has settled, by the model's names."""

    columns: Mapping[str, str]
    constants: Mapping[str, float]
    in_si: bool  # whether the model is known to be in metres and radians


@dataclass
class Stream:
    """`sensor` is None for the inputs. `fields` and `scales` go by the model's names, or by latitude and the like."""

    sensor: str | None
    reading: Reading
    fields: dict[str, Field]
    keys: dict[str, object] = field(default_factory=dict)  # of the scenario
    scales: dict[str, Scale] = field(default_factory=dict)


def map_streams(model: Model, survey: Survey, given: Given, wishes: Wishes) -> list[Stream]:
    """A stream for the inputs, and for each sensor of which the log has an output. Raises InputError if it has none."""
    _check_names(model, wishes)
    streams = []
    if model.inputs:
        table, fields = _best_table(survey, model.inputs, wishes)
        _require(model.inputs, fields, wishes, "input")
        if not fields:
            raise InputError("every input is a constant. Give a column for one, with --map")
        streams.append(_inputs(Stream(None, _read(survey, table, given, fields), fields), model, wishes))
    for name, sensor in model.sensors.items():
        table, fields = _best_table(survey, (*sensor.outputs, *sensor.aux), wishes)
        if fields.keys() - set(sensor.aux):
            _require(sensor.aux, fields, wishes, "aux value")
            streams.append(_sensor(Stream(name, _read(survey, table, given, fields), fields), model, wishes))
    if not streams:
        outputs = [output for sensor in model.sensors.values() for output in sensor.outputs]
        raise InputError(f"no column is named like {' or '.join(outputs)}. Give one, as in --map {outputs[0]}=COLUMN")
    return streams


def _check_names(model: Model, wishes: Wishes) -> None:
    held = [*model.inputs, *(name for sensor in model.sensors.values() for name in sensor.aux)]
    outputs = [name for sensor in model.sensors.values() for name in sensor.outputs]
    places = [place for name, (_, place) in _GEODETIC.items() if name in outputs]
    for flag, names, known in (
        ("--map", wishes.columns, held + outputs + places),
        ("--constant", wishes.constants, held),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"{flag}: the model has no such {name!r}. {suggest(name, known)}")


def _best_table(survey: Survey, names: Sequence[str], wishes: Wishes) -> tuple[Table, dict[str, Field]]:
    """The kind of row with the most of these names, among those that have the columns which the user gave."""
    ranked, errors = [], []
    for table in survey.tables:
        try:
            found = _match(table, names, wishes)
        except InputError as error:
            errors.append(error)
            continue
        is_raw = bool(found) and not _ESTIMATES.search(table.name)
        merit = is_raw, len(found), sum(score for score, _ in found.values())
        ranked.append((merit, table, {name: field for name, (_, field) in found.items()}))
    if not ranked:
        raise InputError(f"{survey.path}: {errors[0]}")
    return max(ranked, key=lambda entry: entry[0])[1:]


def _match(table: Table, names: Sequence[str], wishes: Wishes) -> dict[str, tuple[int, Field]]:
    def match(name: str) -> tuple[int, Field] | None:
        if name in wishes.columns:
            return 4, find_field(table, wishes.columns[name])
        return None if name in wishes.constants else best_field(name, table.fields)

    found = {name: pair for name in names if (pair := match(name))}
    if {"n", "e"} <= set(names) and not {"n", "e"} <= found.keys():
        places = {place: pair for name, (_, place) in _GEODETIC.items() if name in names and (pair := match(place))}
        if {"latitude", "longitude"} <= places.keys():
            found = {name: pair for name, pair in found.items() if name not in _GEODETIC} | places
    if "vd" in names and "vd" not in found and (up := match("vu")):
        found["vd"] = up
    return found


def _require(names: Sequence[str], fields: Mapping[str, Field], wishes: Wishes, role: str) -> None:
    if missing := [name for name in names if name not in fields and name not in wishes.constants]:
        raise InputError(
            f"no column is named like the {role} {', '.join(missing)}. "
            f"Give each as in --map {missing[0]}=COLUMN, or --constant {missing[0]}=VALUE"
        )


def _read(survey: Survey, table: Table, given: Given, fields: Mapping[str, Field]) -> Reading:
    return read(survey, choose(survey, table, given, tuple(fields.values())))


def _columns(stream: Stream, names: Sequence[str]) -> dict[str, object]:
    return {name: stream.fields[name].key for name in names if name in stream.fields}


def _constants(names: Sequence[str], stream: Stream, wishes: Wishes) -> dict[str, float]:
    return {name: wishes.constants[name] for name in names if name not in stream.fields}


def _inputs(stream: Stream, model: Model, wishes: Wishes) -> Stream:
    stream.keys = {"inputs": _columns(stream, model.inputs), "constants": _constants(model.inputs, stream, wishes)}
    if wishes.in_si:
        _scale_by_names(stream, ())
    if stream.fields.keys() >= {*GYRO, *ACCELEROMETER}:
        stream.keys["hold"] = "before"
        _scale_imu(stream)
    return stream


def _sensor(stream: Stream, model: Model, wishes: Wishes) -> Stream:
    sensor, columns = model.sensors[str(stream.sensor)], stream.reading.choice.table.fields
    outputs, geodetic = _columns(stream, sensor.outputs), {}
    for name, (local, place) in _GEODETIC.items():
        if place in stream.fields and place not in sensor.outputs:
            outputs[name], geodetic[place] = local, stream.fields[place].key
    if wishes.in_si:
        _scale_by_names(stream, sensor.angles)
    if geodetic and np.nanmedian(np.abs(stream.reading.values[:, list(stream.fields).index("latitude")])) > 90:
        integers = {"latitude": 1e-7, "longitude": 1e-7, "height": 1e-3}  # as u-blox, MAVLink and PX4 log them
        stream.scales |= {place: Scale(integers[place], "latitude is in 1e-7 degrees") for place in geodetic}
    if "vd" in stream.fields and best_field("vu", [stream.fields["vd"]]):
        stream.scales["vd"] = Scale(-stream.scales.get("vd", Scale(1, "")).factor, "it is upward")
    deviations = {name: field.key for name in outputs if (field := deviation_field(name, columns))}
    stream.keys = {"geodetic": geodetic, "outputs": outputs, "std": deviations, "aux": _columns(stream, sensor.aux)}
    stream.keys["constants"] = _constants(sensor.aux, stream, wishes)
    return stream


def _scale_by_names(stream: Stream, angles: Sequence[str]) -> None:
    for name, column in stream.fields.items():
        if scale := named_scale(name, column.name, name in angles):
            stream.scales[name] = scale


def _scale_imu(stream: Stream) -> None:
    """What the readings show goes before what the names say."""
    places = [list(stream.fields).index(name) for name in (*GYRO, *ACCELEROMETER)]
    whole = (np.abs(stream.reading.values[:, places]) < 1e30).all(axis=1)
    if whole.sum() < 2:
        return
    rates, accelerations = np.split(stream.reading.values[whole][:, places], 2, axis=1)
    gyro = gyro_scale(stream.reading.seconds[whole], rates, accelerations)
    for names, scale, unit in ((GYRO, gyro, "rad/s"), (ACCELEROMETER, accelerometer_scale(accelerations), "m/s^2")):
        for name in names:
            unknown = Scale(1.0, f"a guess: nothing shows that it is in {unit}", is_guess=True)
            stream.scales[name] = scale or stream.scales.get(name, unknown)
