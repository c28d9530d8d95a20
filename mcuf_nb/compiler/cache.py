"""Compiled modules, kept per user under a hash of all that shapes them.

A module is compiled in a private folder, sealed with a checksum and renamed into place. So processes that compile at
once do not meet, and a damaged entry is noticed before its machine code is loaded.
"""

import atexit
import contextlib
import functools
import gc
import hashlib
import inspect
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from mcuf_nb.compiler.numba_printer import print_numba
from mcuf_nb.compiler.source import KERNELS
from mcuf_nb.compiler.specialise import Recipe, specialise


@dataclass(frozen=True, eq=False)
class Compiled:
    call: Callable[..., int]  # takes addresses and counts, and checks nothing
    overload: Any  # Numba's record of it


_loaded: dict[str, Compiled] = {}
_lock = threading.Lock()


def cache_folder() -> Path:
    chosen = os.environ.get("MCUF_CACHE")
    if chosen:
        return Path(chosen).absolute()
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache")).absolute() / "mcuf-nb"


def entry_point(recipe: Recipe, label: str) -> Compiled:
    """The recipe's one entry, compiled."""
    key = hashlib.sha256(f"{_environment()}{recipe!r}".encode()).hexdigest()[:32]
    with _lock:
        if key not in _loaded:
            with _without_collection():
                _loaded[key] = _load_or_build(recipe, key, label)
        return _loaded[key]


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Compiling makes millions of objects that all stay in use, and searching them for garbage takes a tenth of it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def kernels_digest() -> str:
    """A hash of the source of the kernels and of this compiler."""
    paths = (path for folder in (KERNELS, Path(__file__).parent) for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@functools.cache
def register_bytes() -> int:
    """The width of this processor's vector registers."""
    import llvmlite.binding as llvm

    features = llvm.get_host_cpu_features()
    return 64 if features.get("avx512f") else 32 if features.get("avx") else 16


@functools.cache
def _environment() -> str:
    import llvmlite.binding as llvm
    import numba

    if numba.config.DISABLE_JIT:
        raise RuntimeError("the kernels work on raw memory and cannot be interpreted: unset NUMBA_DISABLE_JIT")
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    switches = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and "THREAD" not in item[0])
    return repr((kernels_digest(), sys.version, numba.__version__, processor, switches))


def _checksum(folder: Path) -> str:
    files = sorted(path for pattern in ("*.py", "*.nbi", "*.nbc") for path in folder.rglob(pattern))
    return hashlib.sha256(b"".join(hashlib.sha256(path.read_bytes()).digest() for path in files)).hexdigest()


def _is_sound(folder: Path) -> bool:
    try:
        return (folder / "seal").read_bytes() == _checksum(folder).encode()
    except OSError:
        return False


def _load_or_build(recipe: Recipe, key: str, label: str) -> Compiled:
    home = cache_folder() / key
    if _is_sound(home):
        try:
            return _compile(_import(home, key), recipe.entries[0])
        except (OSError, RuntimeError):
            pass  # Numba wants to write somewhere even to read its cache, or another process took the entry away
    text = print_numba(specialise(recipe))
    print(f"Compiling {label}. This takes some seconds, once.", file=sys.stderr, flush=True)
    folder = _private_folder(home.parent)
    (folder / "kernels.py").write_text(text, encoding="utf-8")
    entry = _compile(_import(folder, key), recipe.entries[0])
    (folder / "seal").write_text(_checksum(folder))
    if not _is_sound(home):
        shutil.rmtree(home, ignore_errors=True)
    try:
        folder.rename(home)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)  # another process was first, or the cache is read-only
    return entry


def _private_folder(cache: Path) -> Path:
    try:
        cache.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="building-", dir=cache))
    except OSError:
        print(f"Cannot write to {cache}, so the result is not kept. Set MCUF_CACHE to another folder.", file=sys.stderr)
        folder = Path(tempfile.mkdtemp(prefix="mcuf-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _import(folder: Path, key: str) -> ModuleType:
    # Numba finds a cached function's module by name. The source is run afresh, so that no stale bytecode is.
    path = folder / "kernels.py"
    module = sys.modules[f"mcuf_kernels_{key}"] = ModuleType(f"mcuf_kernels_{key}")
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _compile(module: ModuleType, name: str) -> Compiled:
    import numba

    dispatcher: Any = getattr(module, name)
    signature = (numba.int64,) * len(inspect.signature(dispatcher.py_func).parameters)
    return Compiled(dispatcher.compile(signature), dispatcher.overloads[signature])
