"""The tables `[clock]`, `[firmware]` and `[serial]`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.scenario import values
from mcuf_nb import InputError
from mcuf_nb.internal import check_keys, duration, number, whole_number, within
from targets.base import TargetOptions
from targets.export.api import check_prefix
from targets.toolchain import COMPILERS, LEVELS


@dataclass(frozen=True)
class Timing:
    realtime: bool = False
    speed: float = 1.0
    depth: int | None = None  # how many samples may wait while the filter is busy; None for any number


def parse_timing(table: object) -> Timing:
    table = check_keys("it", table, ("realtime", "speed", "overrun", "depth"))
    depth = whole_number("depth", table["depth"], 0, 10**6) if "depth" in table else None
    if values.choice("overrun", table.get("overrun", "queue"), ("queue", "drop")) == "drop":
        if depth:
            raise InputError(f'overrun = "drop" lets no sample wait, but depth is {depth}. Use "queue", or depth = 0')
        depth = 0
    realtime = values.flag("realtime", table.get("realtime", False))
    if "speed" in table and "realtime" not in table:
        raise InputError("speed is for real time only. Add --realtime, or realtime = true")
    speed = number("speed", table.get("speed", 1), 1e-3, 1e9)
    return Timing(realtime, speed if realtime else 1.0, depth)


def parse_target_options(firmware: object, serial: object, folder: Path) -> TargetOptions:
    readers: dict[str, dict[str, Any]] = {
        "[firmware]": {
            "prefix": lambda _, value: check_prefix(value),
            "compiler": lambda key, value: values.choice(key, value, COMPILERS),
            "optimize": lambda key, value: values.choice(key, value, LEVELS),
            "sources": lambda key, value: values.files(key, value, folder),
            "tolerance": lambda key, value: number(key, value, 0),
            "max_gap": lambda key, value: number(f"{key} in seconds", duration(key, value), 1e-9, 1e9),
        },
        "[serial]": {
            "port": values.text,
            "baud": lambda key, value: whole_number(key, value, 50, 10**9),
            "timeout": lambda key, value: number(f"{key} in seconds", duration(key, value), 1e-3, 3600),
            "dtr": values.flag,
            "rts": values.flag,
        },
    }
    options: dict[str, Any] = {}
    for (label, own), table in zip(readers.items(), (firmware, serial), strict=True):
        with within(label):
            options |= {key: own[key](key, value) for key, value in check_keys("it", table, own).items()}
    return TargetOptions(**options)
