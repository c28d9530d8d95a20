"""The square root for cores that have no instruction for it, against NumPy's, which IEEE 754 makes exact."""

import ctypes

import numpy as np
import pytest

from mcuf_nb.settings import PRECISIONS, Settings
from tests.core.problems import PENDULUM
from tests.export.building import export, run

ROOTS = """
#include "mcuf.c"
void roots(real *x, int count) { while (count--) { x[count] = real_sqrt(x[count]); } }
"""


@pytest.mark.parametrize("precision", PRECISIONS)
def test_correctly_rounded(tmp_path, precision):
    export(tmp_path, PENDULUM, Settings("ukf", precision=precision))
    (tmp_path / "roots.c").write_text(ROOTS)
    run(tmp_path, "gcc", "-O2", "-DNO_INLINE_ASSEMBLY", "-shared", "-fPIC", "roots.c", "-o", "roots.so")
    rng, limits, bits = np.random.default_rng(0), np.finfo(precision), f"u{np.dtype(precision).itemsize}"
    anything = np.frombuffer(rng.bytes(8_000_000), precision)
    # Roots that lie nearest to halfway between two numbers, and those that are exact.
    base = rng.uniform(1, 2, 200_000).astype(precision)
    squares = np.r_[base * np.nextafter(base, 3), np.arange(4096, dtype=precision) ** 2]
    subnormal = rng.integers(0, 2**limits.nmant, 10_000).astype(bits).view(precision)
    edges = np.array([0, -0.0, np.inf, -np.inf, np.nan, limits.max, limits.tiny, limits.smallest_subnormal], precision)
    x = np.concatenate([anything, squares, np.nextafter(squares, 0), np.nextafter(squares, 9e9), subnormal, edges])
    with np.errstate(invalid="ignore"):
        expected = np.sqrt(x)
    ctypes.CDLL(str(tmp_path / "roots.so")).roots(ctypes.c_void_p(x.ctypes.data), len(x))
    assert x.dtype == precision
    np.testing.assert_array_equal(x, expected)
    assert np.signbit(x[-len(edges) + 1])
