"""NumPy's .npz archives."""

from typing import Any

import numpy as np

from hil.logs.formats.arrays import Arrays, Loaded, flatten
from hil.logs.formats.base import Source
from mcuf_nb import InputError


class Npz(Loaded):
    key, description = "npz", "a NumPy archive"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith((b"PK\x03\x04", b"PK\x05\x06"))

    def arrays(self) -> Arrays:
        columns: Arrays = {}
        self.source.rewind()
        try:
            with np.load(self.source.file, allow_pickle=False) as archive:
                for name in archive.zip.namelist():
                    if name.endswith(".npy"):
                        columns.update(self._load(archive, name.removesuffix(".npy")))
        except Exception as error:  # zipfile, zlib and NumPy's header parser each have their own for damage.
            raise InputError(f"the .npz file is damaged ({error}). Save or copy it again.") from None
        if not columns:
            raise InputError(
                "this archive holds no arrays of numbers; pickled objects are never loaded. "
                "Save plain arrays with numpy.savez, save a workbook as CSV or .xlsx, or unpack a zipped log."
            )
        return columns

    def _load(self, archive: Any, name: str) -> Arrays:
        try:
            return flatten(name, archive[name])
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            self.findings.warn(
                f"array {name!r} is left out: it holds pickled objects, which could run code when loaded."
            )
            return {}
