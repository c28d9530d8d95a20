"""Copies of a user's functions that see stand-ins wherever they named `math` or NumPy.

`math.exp` is written in C and demands a real float, so an operand cannot pass through it.
"""

import functools
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mcuf_nb.tracing.copies import Copier, View
from mcuf_nb.tracing.operand import as_operands
from mcuf_nb.tracing.origin import package
from mcuf_nb.tracing.standins import FLOATS, standin

_LARGEST_ARRAY = 10_000  # a larger one is a table to look things up in, and holds no operands


class _Recording(Copier):
    """With `arrays`, float arrays are copied as arrays that can hold operands."""

    def __init__(self, only: str | None, arrays: bool) -> None:
        super().__init__(only)
        self._arrays = arrays
        self.builtins |= {"float": FLOATS[float], "max": standin(max), "min": standin(min)}

    def _array(self, original: Any) -> Any:
        wanted = type(original) is np.ndarray and original.dtype.kind == "f" and original.size <= _LARGEST_ARRAY
        return as_operands(original) if self._arrays and wanted else super()._array(original)

    def _library(self, value: Any) -> Any:
        if isinstance(value, type):
            return FLOATS.get(value, value)
        if isinstance(value, np.vectorize):
            return standin(np.vectorize(value.pyfunc, otypes=[object]))
        is_function = isinstance(value, np.ufunc | types.FunctionType | types.BuiltinFunctionType | type(np.dot))
        is_numerical = is_function and package(value) in ("numpy", "scipy", "math")
        return View(value, self, standin(value)) if is_numerical else value


class Copiers(NamedTuple):
    recording: Copier  # for a call with operands
    plain: Copier  # for a call with numbers


class Rebinder:
    """Holds the copies for one model. Its functions share them, so what one leaves behind for another is noticed."""

    def __init__(self) -> None:
        self._plain = functools.cache(Copier)
        self._copiers = Copiers(_Recording(None, arrays=False), self._plain(None))

    def attempts(self, function: Any) -> Iterator[Copiers]:
        """The ways to copy `function`, to be tried in turn. The next function starts with the last one taken.

        It may store into an array that it did not make, but libraries take plain arrays best. It may hand operands to
        an installed package that uses `math`, but a large package may not survive being copied.
        """
        yield self._copiers
        own = package(getattr(function, "func", function))
        for only, arrays in ((None, True), (own, False), (own, True)):
            if only is not None and not self._copiers.recording.met_installed:
                return
            self._copiers = Copiers(_Recording(only, arrays), self._plain(only))
            yield self._copiers
