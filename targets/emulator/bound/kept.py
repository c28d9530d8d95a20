"""Bounds that have been proven, kept under a hash of the binary and of all else that shapes them."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path

from mcuf_nb.internal import cache_folder


def kept(inputs: Iterable[bytes], prove: Callable[[], tuple[int, int]]) -> tuple[int, int]:
    """What `prove` gives. An entry that is damaged, or a cache that cannot be written, only costs the time."""
    key = _digest([_own_source(), *inputs])
    path = cache_folder() / "bounds" / key
    with contextlib.suppress(OSError, ValueError, TypeError):
        cycles, stack, seal = json.loads(path.read_bytes())
        if seal == _seal(key, cycles, stack):
            return cycles, stack
    cycles, stack = prove()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([cycles, stack, _seal(key, cycles, stack)]), encoding="utf-8")
    return cycles, stack


def _seal(key: str, cycles: int, stack: int) -> str:
    return _digest([repr((key, cycles, stack)).encode()])


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()[:32]


@functools.cache
def _own_source() -> bytes:
    return _digest(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))).encode()
