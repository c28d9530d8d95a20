"""Targets by name."""

import os
from pathlib import Path

from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings, suggest
from targets.base import Target, TargetOptions
from targets.host import HostTarget
from targets.profile import CORES, load_profile

NAMES = ("host", *CORES, "serial", "qemu")


def name_or_file(name: str, folder: Path) -> str | Path:
    """A target's name, or else the path of a core's profile."""
    if name in NAMES:
        return name
    if not os.path.isfile(folder / name):
        raise InputError(f"target {name!r} is neither known nor a profile file. {suggest(name, NAMES)}")
    return folder / name


def core_or_file(name: str) -> str | Path:
    """A core's name, or else the path of a profile that can be read."""
    if name in CORES:
        return name
    if not os.path.isfile(name):
        raise InputError(f"{name!r} is neither a core nor a profile file. {suggest(name, CORES)}")
    load_profile(Path(name))
    return Path(name)


def open_target(
    name: str | Path, model: Model, settings: Settings, options: TargetOptions, realtime: bool = False
) -> Target:
    if name == "host":
        if options.sources:
            raise InputError("the host cannot run a port's C sources. Choose a core, as with --target cortex-m4f")
        return HostTarget(model, settings, repeat=not realtime)
    if name in ("serial", "qemu"):
        from targets.link import QemuTarget, SerialTarget

        return (SerialTarget if name == "serial" else QemuTarget)(model, settings, options)
    from targets.emulator import EmulatedTarget

    return EmulatedTarget(model, settings, options, load_profile(name))
