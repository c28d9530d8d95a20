"""The packages `hil` and `targets`, even where a user's own packages have those names.

In that case ours are loaded as `mcuf_nb.siblings.hil` and `mcuf_nb.siblings.targets`, with their import statements
pointed there too. The plain names are left to the user.
"""

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_NAMES = ("hil", "targets")
_FOLDER = Path(__file__).parents[2]
_PREFIX = f"{__name__}."


def import_sibling(name: str) -> ModuleType:
    """Our module of that name, such as "hil.cli"."""
    return importlib.import_module(name if all(map(_is_ours, _NAMES)) else _PREFIX + name)


def _is_ours(name: str) -> bool:
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else importlib.util.find_spec(name)
    return bool(spec and spec.origin and Path(spec.origin).parent.resolve() == (_FOLDER / name).resolve())


def _import(
    name: str, globals: Mapping[str, Any] | None = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    package = name.partition(".")[0]
    # Code that ours runs with exec, such as a model file, inherits this function.
    from_ours = (globals or {}).get("__name__", "").startswith(_PREFIX)
    if level or package not in _NAMES or not from_ours:
        return builtins.__import__(name, globals, locals, fromlist, level)
    module = builtins.__import__(_PREFIX + name, globals, locals, fromlist)
    return module if fromlist else sys.modules[_PREFIX + package]


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        spec = PathFinder.find_spec(name, [str(_FOLDER)] if name.removeprefix(_PREFIX) in _NAMES else path)
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
