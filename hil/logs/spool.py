"""Parsed rows in a temporary file, so that memory does not grow with a log's length."""

import tempfile
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcuf_nb import InputError

BLOCK = 16384
_KEPT_IN_MEMORY = 1 << 21

Records = NDArray[Any]
"""Rows with the fields `line`, `ns`, `transit` (nanoseconds from then to the arrival), `id` and `values`."""


class Spool:
    def __init__(self, columns: int) -> None:
        labels = [(name, np.int64) for name in ("line", "ns", "transit", "id")]
        self.dtype = np.dtype([*labels, ("values", np.float64, (columns,))])
        self.rows = 0
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115 (closed by close)
        self._lock = threading.Lock()

    def write(self, start: int, records: Records) -> None:
        """Put rows at `start`, over those there or at the end."""
        try:
            self._file.seek(start * self.dtype.itemsize)
            self._file.write(records.tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"the parsed rows could not be kept in a temporary file ({error.strerror}). "
                "Set TMPDIR to a folder with more room."
            ) from None
        self.rows = max(self.rows, start + len(records))

    def read(self, start: int, stop: int) -> Records:
        # Plain reads: the pages of a memory map would count as resident.
        with self._lock:
            self._file.seek(start * self.dtype.itemsize)
            data = self._file.read((min(stop, self.rows) - start) * self.dtype.itemsize)
        return np.frombuffer(bytearray(data), self.dtype)

    def blocks(self, size: int = BLOCK, overlap: int = 0) -> Iterator[tuple[int, Records]]:
        """Each block's start and rows, followed by the first `overlap` rows of the next."""
        for start in range(0, self.rows, size):
            yield start, self.read(start, start + size + overlap)

    def close(self) -> None:
        self._file.close()
