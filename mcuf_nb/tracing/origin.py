"""Whose code is whose. It is judged by place, since a user's file may take any name."""

import functools
import sys
import types
from pathlib import Path
from typing import Any

NUMERICAL = ("numpy", "scipy", "numba")
_STANDARD = Path(functools.__file__).parent


def package(value: Any) -> str:
    """The top-level package that defines a function, a class or an object's class."""
    return str(getattr(value, "__module__", None) or type(value).__module__).partition(".")[0]


def source_file(value: type | types.FunctionType) -> str:
    if isinstance(value, types.FunctionType):
        return value.__code__.co_filename
    if value.__module__ in sys.builtin_module_names or package(value) in NUMERICAL:
        return "<frozen>"
    return getattr(sys.modules.get(value.__module__), "__file__", None) or ""


def is_installed(filename: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(filename).parts)


@functools.cache
def is_library(filename: str) -> bool:
    """Whether code is Python's own, a numerical library's or the tracer's."""
    path = Path(filename)
    homes = [Path(sys.modules[name].__file__ or "").parent for name in NUMERICAL if name in sys.modules]
    if filename.startswith("<frozen") or any(map(path.is_relative_to, [*homes, Path(__file__).parent])):
        return True
    return path.is_relative_to(_STANDARD) and not is_installed(filename)
