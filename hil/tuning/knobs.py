"""The values that can be fitted. The optimiser sees each as a coordinate, in which 1 is about a factor of ten."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from hil.scenario.overrides import dotted
from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings, number, suggest, with_noise, with_parameters

Range = tuple[float, float]
_NOISE_DECADES, _PARAMETER_DECADES = 8.0, 4.0  # either side of the first guess
_NOISE_DIGITS, _PARAMETER_DIGITS = 4, 8
_RANGE_WIDTH = 2.0  # in coordinates, of a range that is searched evenly
_SMALL = 0.01  # about zero, a value without a range is searched evenly up to this, and in ratios beyond


@dataclass(frozen=True)
class Knob:
    path: tuple[str, ...]  # its key in a scenario
    first: float  # the first guess, which is at the coordinate 0
    bounds: Range  # of the coordinate
    spacing: Literal["ratios", "even", "either sign"] = "ratios"
    unit: float = 1.0  # what a coordinate of 1 adds, if the spacing is even

    @property
    def key(self) -> str:
        return dotted(self.path)

    @property
    def is_noise_scale(self) -> bool:
        return self.path[0] != "parameters"

    def value(self, coordinate: float) -> float:
        """Rounded here, so that the value that is tried is the one that is written."""
        if not coordinate:
            return self.first
        return float(f"{self._exact(coordinate):.{_NOISE_DIGITS if self.is_noise_scale else _PARAMETER_DIGITS}g}")

    def _exact(self, coordinate: float) -> float:
        if self.spacing == "ratios":
            return float(self.first * 10**coordinate)
        if self.spacing == "even":
            return float(self.first + self.unit * coordinate)
        return 2 * _SMALL * math.sinh(coordinate * math.log(10))


def noise_knobs(model: Model, settings: Settings, sensors: Iterable[str]) -> list[Knob]:
    """The scale of Q, and of the R of each of `sensors`."""
    firsts: dict[tuple[str, ...], float] = {("filter", "Q_scale"): settings.Q_scale}
    firsts |= {("sensor", name, "R_scale"): model.sensors[name].R_scale for name in sensors}
    return [Knob(path, first, (-_NOISE_DECADES, _NOISE_DECADES)) for path, first in firsts.items() if first]


def parameter_knob(model: Model, name: str, limits: Range | None) -> Knob:
    """Without `limits` a parameter keeps its sign, unless it is zero."""
    if name not in model.parameters:
        raise InputError(f"the model has no parameter {name!r}. {suggest(name, model.parameters)}")
    path, first = ("parameters", name), float(model.parameters[name])
    if limits is None and first:
        return Knob(path, first, (-_PARAMETER_DECADES, _PARAMETER_DECADES))
    if limits is None:
        return Knob(path, first, (-_NOISE_DECADES, _NOISE_DECADES), "either sign")
    if not isinstance(limits, Sequence) or len(limits) != 2:
        raise InputError(f"the range of {name} must be its lowest and highest value, not {limits!r:.80}")
    low, high = (number(f"the range of {name}", edge, -1e100, 1e100) for edge in limits)
    if low >= high or not low <= first <= high:
        raise InputError(f"the range of {name}, {low:g} to {high:g}, must rise, and hold its first guess of {first:g}")
    if low > 0 and high > 10 * low:
        return Knob(path, first, (math.log10(low / first), math.log10(high / first)))
    unit = (high - low) / _RANGE_WIDTH
    return Knob(path, first, ((low - first) / unit, (high - first) / unit), "even", unit)


def turned(model: Model, settings: Settings, values: Mapping[tuple[str, ...], float]) -> tuple[Model, Settings]:
    """The filter with these values, by their paths. It shares the compiled code."""
    if parameters := {path[1]: value for path, value in values.items() if path[0] == "parameters"}:
        model = with_parameters(model, parameters)
    for path, value in values.items():
        if path[0] == "sensor":
            model = with_noise(model, path[1], R_scale=value)
    return model, replace(settings, Q_scale=values.get(("filter", "Q_scale"), settings.Q_scale))
