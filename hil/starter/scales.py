"""The factors that bring a log's columns to the SI units of the built-in models."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hil.starter.names import ACCELEROMETER, GYRO
from mcuf_nb.internal import Array

_GRAVITY, _DEGREE = 9.80665, math.pi / 180
_LENGTHS = {"ft": 0.3048, "feet": 0.3048, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "m": 1.0}
_ANGLES = {"deg": _DEGREE, "degrees": _DEGREE, "dps": _DEGREE, "°": _DEGREE, "rad": 1.0}
_ACCELERATIONS = {"g": _GRAVITY, "gs": _GRAVITY, "mg": _GRAVITY / 1000, "m": 1.0}
_TURN_SPAN = 0.3  # seconds over which a turn is compared with the change of gravity's direction
_FASTEST_GYRO = 40.0  # rad/s; the widest common range is 2,000 deg/s


@dataclass(frozen=True)
class Scale:
    factor: float
    reason: str
    is_guess: bool = False


def named_scale(quantity: str, column: str, is_angle: bool) -> Scale | None:
    """From the unit in a column's name, as in `Altitude (ft)` and `gyro_x_dps`."""
    units = _ANGLES if is_angle or quantity in GYRO else _ACCELERATIONS if quantity in ACCELEROMETER else _LENGTHS
    bracketed = re.search(r"[(\[]\s*([^\W\d_]+|°)", column)
    words = [bracketed[1]] if bracketed else re.findall(r"[^\W\d_]+", column)[1:]
    unit = next((word for word in words if word.casefold() in units), None)
    return None if unit is None else Scale(units[unit.casefold()], f"its name says {unit}")


def accelerometer_scale(values: Array) -> Scale | None:
    """From the size of gravity in the readings (K, 3). None if it fits no usual unit."""
    size = float(np.median(np.linalg.norm(values, axis=1)))
    for factor, unit in ((1.0, "m/s^2"), (_GRAVITY, "g"), (_GRAVITY / 1000, "mg")):
        if 0.7 < size * factor / _GRAVITY < 1.4:
            return Scale(factor, f"gravity reads {size:.4g}, so it is in {unit}")
    return None


def gyro_scale(seconds: Array, rates: Array, accelerations: Array) -> Scale | None:
    """From how far gravity turns in the accelerometer (K, 3) for each unit of the gyro (K, 3). None if unclear."""
    steps = np.diff(seconds)
    turned = np.cumsum(np.cross(accelerations, rates)[1:] * steps[:, None], axis=0)
    lag = max(round(_TURN_SPAN / max(float(np.median(steps)), 1e-6)), 1) if len(steps) else 1
    expected, seen = (each[lag:] - each[:-lag] for each in (turned, accelerations[1:]))
    agreement, power = float((expected * seen).sum()), float((expected**2).sum())
    if agreement > 0.5 * math.sqrt(power * float((seen**2).sum())):
        for factor, unit in ((1.0, "rad/s"), (_DEGREE, "deg/s")):
            if 0.5 < agreement / power / factor < 2:
                return Scale(factor, f"gravity turns as if it is in {unit}")
    elif np.quantile(np.abs(rates), 0.99) > _FASTEST_GYRO:
        return Scale(_DEGREE, "too large for rad/s, so taken as deg/s")
    return None
