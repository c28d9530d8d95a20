"""The built-in models. Each file is written as a user's model file would be."""

import importlib

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.model import Model

BUILTIN = ("falling_body", "ungm", "range_2d", "altimeter", "wheeled_robot", "radar_2d", "attitude", "gnss_ins")


def builtin_model(name: str) -> Model:
    """One of falling_body, ungm, range_2d, altimeter, wheeled_robot, radar_2d, attitude and gnss_ins."""
    if name not in BUILTIN:
        raise InputError(f"there is no built-in model {name!r}. {suggest(name, BUILTIN)}")
    model: Model = importlib.import_module(f"{__name__}.{name}").model
    return model
