"""Quantities that carry their unit, such as "100 ms"."""

import math
import re
from collections.abc import Mapping

from mcuf_nb.errors import InputError

_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_BYTES = {"B": 1, "kB": 1e3, "KiB": 2**10, "MB": 1e6, "MiB": 2**20}
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_RADIANS = {"rad": 1.0, "mrad": 1e-3, "deg": math.pi / 180, "°": math.pi / 180}
_QUANTITY = re.compile(r"\s*([0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?|\.[0-9]+)\s*(\S+)\s*")


def _quantity(label: str, value: object, units: Mapping[str, float], example: str) -> float:
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) and len(value) < 100 else None
    if not match or match[2] not in units or not math.isfinite(float(match[1]) * units[match[2]]):
        known = ", ".join(unit for unit in units if unit.isascii())
        raise InputError(
            f'{label} must be a number and a unit ({known}) in quotes, as in "{example}", not {value!r:.80}'
        )
    return float(match[1]) * units[match[2]]


def duration(label: str, value: object) -> float:
    """In seconds."""
    return _quantity(label, value, _SECONDS, "100 ms")


def angle(label: str, value: object) -> float:
    """In radians."""
    return _quantity(label, value, _RADIANS, "3 deg")


def size(label: str, value: object) -> int:
    """In bytes."""
    return round(_quantity(label, value, _BYTES, "2 KiB"))


def frequency(label: str, value: object) -> float:
    """In hertz."""
    return _quantity(label, value, _HERTZ, "10 Hz")
