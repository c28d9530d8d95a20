"""Running a user's model file."""

import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from mcuf_nb import InputError, Model, builtin_model
from mcuf_nb.internal import BUILTIN, explain, suggest

# A file beside the model cannot take the place of these, nor of Python's own modules: building a model needs them.
_IN_USE = {"__main__", "mcuf_nb", "numba", "numpy", "scipy"}


def load_model(name: str, folder: Path) -> Model:
    """A built-in model, or the `model` that a file defines. The file is code, and is run."""
    if name in BUILTIN:
        return builtin_model(name)
    if not name.lower().endswith(".py"):
        raise InputError(f"model {name!r} is neither built in nor a .py file. {suggest(name, BUILTIN)}")
    path = folder / name
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"model: {path} cannot be read ({error.strerror}). Paths are relative to the scenario"
        ) from None
    module = ModuleType("mcuf_model_file")
    module.__file__ = str(path.resolve())
    try:
        with _importing_beside(module):
            exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        raise InputError(f"model {error.filename or path}, line {error.lineno}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        raise InputError(f"model {path}{explain(error)}") from error
    model = getattr(module, "model", None)
    if not isinstance(model, Model):
        raise InputError(f"model: {path} must define model = Model(...)")
    return model


@contextmanager
def _importing_beside(module: ModuleType) -> Iterator[None]:
    """Let the file import its neighbours, and forget them after, so that the next run sees any edit."""
    folder = os.path.dirname(str(module.__file__))
    hidden = {name: sys.modules.pop(name) for name in _shadowed(folder)}
    before = set(sys.modules)
    # Bytecode is stamped to the second, and would hide a quick edit.
    keep_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, folder)
    sys.path_importer_cache.pop(folder, None)
    sys.modules[module.__name__] = module
    try:
        yield
    finally:
        sys.dont_write_bytecode = keep_bytecode
        sys.path.remove(folder)
        del sys.modules[module.__name__]
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__file__", None) or next(
                iter(getattr(sys.modules[name], "__path__", ())), ""
            )
            if _is_beside(folder, name, file):
                del sys.modules[name]
        sys.modules.update(hidden)


def _shadowed(folder: str) -> list[str]:
    """Loaded modules, such as our `targets` and `hil`, that have the name of another module in `folder`."""
    names = {found.name for found in pkgutil.iter_modules([folder])} - sys.stdlib_module_names - _IN_USE
    files = {name: getattr(sys.modules.get(name), "__file__", None) or "" for name in names}
    others = {name for name, file in files.items() if not _is_beside(folder, name, os.path.realpath(file))}
    return [name for name in sys.modules if name.partition(".")[0] in others]


def _is_beside(folder: str, name: str, file: str) -> bool:
    top = os.path.join(folder, name.partition(".")[0])
    return file in (top, f"{top}.py") or file.startswith(top + os.sep)
