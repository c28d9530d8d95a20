"""The same model with other numbers. Each variant shares the compiled code."""

from collections.abc import Mapping
from typing import Any

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.model.definition import Model, checked_covariance, noise_at, sensor_index, state_space
from mcuf_nb.model.record import ReadOnlyDict, changed
from mcuf_nb.model.sensor import checked_noise
from mcuf_nb.validation import checks


def with_start(model: Model, x0: Any = None, P0: Any = None) -> Model:
    """Another start. An `x0` takes the place of a start from the first samples."""
    if x0 is not None:
        model = changed(model, x0=checks.frozen(state_space(model).checked("x0", x0)), starts_itself=False)
    return model if P0 is None else changed(model, P0=checks.frozen(checked_covariance(model, "P0", P0)))


def with_noise(model: Model, name: str, **noise: Any) -> Model:
    """Another `R`, `outlier_R`, `outlier_share`, `R_scale` or `robust` for a sensor. An `R` replaces a function."""
    name, old = list(model.sensors.items())[sensor_index(model, name)]
    share = None if old.outlier_R is None else old.outlier_share
    kept = {
        "R": old.R,
        "outlier_R": old.outlier_R,
        "outlier_share": share,
        "R_scale": old.R_scale,
        "robust": old.robust,
    }
    new = changed(old, computes_R=old.computes_R and "R" not in noise, **checked_noise(len(old.R), **(kept | noise)))
    return changed(model, sensors={**model.sensors, name: new})


def with_parameters(model: Model, values: Mapping[str, Any]) -> Model:
    """Other values for some of the parameters."""
    if not isinstance(values, Mapping):
        raise InputError("parameters must map names to numbers, as in {'drag': 0.3}")
    parameters = dict(model.parameters)
    for name, value in values.items():
        if name not in parameters:
            raise InputError(f"the model has no parameter {name!r}. {suggest(name, parameters)}")
        parameters[name] = checks.number(f"the parameter {name}", value)
    return changed(model, parameters=ReadOnlyDict(parameters), **noise_at(model, parameters)) if values else model
