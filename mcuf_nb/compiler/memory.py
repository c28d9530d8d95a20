"""Where each field of a struct lies in the host's memory."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcuf_nb.compiler.source import Type, kernels

CACHE_LINE = 64
_PACKED = ("Event", "Record")  # laid out as C would, since NumPy and the serial link share them
_IN_LANES = ("E", "SLOTS", "BATCH")  # lengths of the rows that are read as vectors


def host_dtype(found: Type, constants: Mapping[str, Any], packed: bool = False) -> np.dtype[Any]:
    """A matrix whose rows are read as vectors starts on a cache line, and its rows are padded to whole vectors."""
    real = np.dtype("float32" if constants["SINGLE"] else "float64")
    shape = [constants[size] for size in found.shape]
    if found.kind in ("float", "int"):
        if found.shape[1:] == ("E",) and not packed:
            shape[1] += -shape[1] % constants["ROW_LANES"]
        return np.dtype((real if found.kind == "float" else np.dtype("int32"), tuple(shape)))
    fields, packed = kernels().structs[found.kind].values(), found.kind in _PACKED
    formats = [host_dtype(each.type, constants, packed) for each in fields]
    offsets, end = [], 0
    for each, dtype in zip(fields, formats, strict=True):
        alignment = 4 if each.type.kind == "int" else real.itemsize if packed else _alignment(each.type, real.itemsize)
        offsets.append(end + -end % alignment)
        end = offsets[-1] + dtype.itemsize
    size = end + -end % (real.itemsize if packed else _alignment(found, real.itemsize))
    names = [each.name for each in fields]
    return np.dtype(
        (np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size}), tuple(shape))
    )


def _alignment(found: Type, least: int) -> int:
    if found.kind in kernels().structs:
        return max(_alignment(each.type, least) for each in kernels().structs[found.kind].values())
    return CACHE_LINE if len(found.shape) == 2 and found.shape[1] in _IN_LANES else least


def allocate(dtype: np.dtype[Any], *shape: int) -> np.ndarray[Any, Any]:
    """A zeroed struct, or an array of them, on a cache line."""
    size = dtype.itemsize * math.prod(shape)
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)
