"""The table `[simulate]`."""

from dataclasses import fields
from typing import Any

from hil.scenario import values
from mcuf_nb import Model
from mcuf_nb.internal import Noise, Simulation, check_keys, frequency, number, with_parameters, within

_KEYS = ("rate", "duration", "x0", "random_start", "noise", "process_noise", "inputs", "aux", "seed", "parameters")


def parse_world(table: object, model: Model) -> Model:
    """The model that is simulated."""
    given = check_keys("it", table, _KEYS).get("parameters", {})
    return with_parameters(model, check_keys("parameters", given, model.parameters))


def parse_simulation(table: object, model: Model) -> Simulation:
    table = check_keys("it", table, _KEYS)
    rates = _by_sensor("rate", values.required(table, "rate", '"10 Hz"'), model)
    noise = table.get("noise", {})
    by_sensor = isinstance(noise, dict) and all(isinstance(value, dict) for value in noise.values())
    noises = check_keys("noise", noise, model.sensors) if by_sensor else dict.fromkeys(model.sensors, noise)
    aux, inputs = table.get("aux", {}), table.get("inputs")
    if isinstance(inputs, dict):
        inputs = [values.required(check_keys("inputs", inputs, model.inputs), name, "0") for name in model.inputs]
    return Simulation(
        duration=values.nanoseconds("duration", values.required(table, "duration", '"50 s"')) / 1e9,
        rates={name: frequency("rate", r) if isinstance(r, str) else number("rate", r) for name, r in rates.items()},
        x0=table.get("x0"),
        random_start=values.flag("random_start", table.get("random_start", False)),
        noise={name: _noise("noise", each) for name, each in noises.items()},
        process_noise=_noise("process_noise", table.get("process_noise", {})),
        inputs=inputs,
        aux={name: rows for name, rows in _by_sensor("aux", aux, model).items() if model.sensors[name].aux},
        seed=table.get("seed", 0),
    )


def _by_sensor(label: str, value: object, model: Model) -> dict[str, Any]:
    return check_keys(label, value, model.sensors) if isinstance(value, dict) else dict.fromkeys(model.sensors, value)


def _noise(label: str, table: object) -> Noise:
    keys = check_keys(label, table, [field.name for field in fields(Noise)])
    with within(label):
        return Noise(**keys)
