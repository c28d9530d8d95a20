"""MATLAB files: versions 4 to 7 through SciPy, and 7.3 through h5py."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.logs.findings import Array
from hil.logs.formats.arrays import Arrays, Loaded, flatten
from hil.logs.formats.base import Source
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_HDF5_MARKS = (b"\0\2IM", b"\2\0MI")
_NUMERIC = (b"double", b"single", b"logical", b"int", b"uint")


class Matlab(Loaded):
    key, description = "matlab", "a MATLAB file"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        if source.start.startswith(b"MATLAB ") and source.start[126:128] in (b"IM", b"MI"):
            return True
        # Version 4 has no mark, but starts with a small 32-bit number.
        return source.parts[0].suffix.lower() == ".mat" and source.start[:4].count(0) >= 2

    def arrays(self) -> Arrays:
        variables = self._hdf5() if self.source.start[124:128] in _HDF5_MARKS else self._classic()
        try:
            columns = {key: column for name, array in variables for key, column in flatten(name, array).items()}
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Damage surfaces as whatever the parser trips over.
            raise InputError(f"the MATLAB file is damaged ({error}). Save or copy it again.") from None
        if not columns:
            raise InputError(" ".join(["it holds no vector or matrix of numbers.", *self.findings.warnings]))
        return columns

    def _classic(self) -> Iterator[tuple[str, Array]]:
        for name, value in self._load_variables().items():
            if not name.startswith("__"):
                yield from self._members(name, value)

    def _load_variables(self) -> dict[str, Any]:
        from scipy.io import loadmat

        self.source.rewind()
        content = self.source.file.read()
        if order := {b"IM": "<", b"MI": ">"}.get(content[126:128]):
            end = _HEADER_BYTES + _sound_length(memoryview(content)[_HEADER_BYTES:], order)
            if end < len(content):
                self.findings.warn("the file is cut off or damaged; the variables before that place are used.")
                content = content[:end]
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(content), simplify_cells=True))

    def _members(self, name: str, value: Any) -> Iterator[tuple[str, Array]]:
        if isinstance(value, dict):
            for field, member in value.items():
                yield from self._members(f"{name}.{field}", member)
        elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            yield from self._struct_array(name, value)
        elif type(value).__name__ == "MatlabOpaque":
            self._left_out("a table, timetable or other object")
        elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
            if all(isinstance(each, str) for each in value.flat):
                yield name, value.astype(str)
        elif isinstance(value, np.ndarray):
            yield name, value

    def _struct_array(self, name: str, structs: list[dict[str, Any]]) -> Iterator[tuple[str, Array]]:
        """One struct for each row gives a column for each field. Else each is a record of its own."""
        if all(np.isscalar(member) for each in structs for member in each.values()):
            yield from ((f"{name}.{field}", np.array([each[field] for each in structs])) for field in structs[0])
        else:
            for index, each in enumerate(structs):
                yield from self._members(f"{name}[{index}]", each)

    def _hdf5(self) -> Iterator[tuple[str, Array]]:
        h5py = import_extra("h5py", "matlab")
        with h5py.File(self.source.file, "r") as file:
            names: list[str] = []
            file.visit(names.append)
            for name in names:
                attributes = file[name].attrs
                if name.startswith("#") or not isinstance(file[name], h5py.Dataset) or "MATLAB_empty" in attributes:
                    continue
                if "MATLAB_object_decode" in attributes:
                    self._left_out(repr(name))
                elif bytes(attributes.get("MATLAB_class", b"")).startswith(_NUMERIC):
                    # MATLAB stores by column, and has no vectors.
                    yield name.replace("/", "."), np.squeeze(file[name][()].T)

    def _left_out(self, what: str) -> None:
        self.findings.warn(
            f"{what} is left out: only MATLAB can read it. Save arrays, as table2array gives, or Parquet."
        )


def _sound_length(elements: memoryview, order: str) -> int:
    """How many bytes of these version 5 elements are whole and of known types. SciPy crashes on any other."""
    start = 0
    while start + 8 <= len(elements):
        kind, size = struct.unpack_from(f"{order}II", elements, start)
        if kind >> 16:  # Up to four bytes stand within the tag.
            kind, size = kind & 0xFFFF, 0
        body = elements[start + 8 : start + 8 + size]
        if len(body) < size or not _is_sound(kind, body, order):
            break
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    return start


def _is_sound(kind: int, body: memoryview, order: str) -> bool:
    if kind == _COMPRESSED:
        try:
            zlib.decompress(body)  # for its checksum
        except zlib.error:
            return False
        return True
    return _sound_length(body, order) >= len(body) if kind == _MATRIX else kind in _PLAIN_TYPES
