"""The compilers' software arithmetic against this computer's, where rounding is hardest."""

import numpy as np
import pytest

from targets.emulator.addresses import INPUT, OUTPUT
from tests.emulator.conftest import machine_for, soft_float_libraries

SOURCE = """
__attribute__((noinline)) void harness_mark(void) { __asm__ volatile("" ::: "memory"); }
void harness_run(const REAL *in, REAL *out, int count)
{
    for (; count > 0; count--, in += 2) {
        const REAL a = in[0], b = in[1];
        *out++ = a + b, *out++ = a - b, *out++ = a * b, *out++ = a / b;
        *out++ = (a < b) + 2 * (a <= b) + 4 * (a == b) + 8 * (a > b) + 16 * (a >= b);
    }
    harness_mark();
}
"""
COUNT = 60_000
# Sums that libgcc gets wrong: the leading bit cancels, the sum carries, and the smaller is subnormal.
KNOWN = [
    ("0x1.0000000000001p+491", "-0x1.4dc567c3c2dfcp+458"),
    ("0x1.ffffffff94711p+1008", "0x1.0000000000001p+976"),
    ("-0x0.0000000022206p-1022", "0x1p-989"),
    ("0x1.0000100000000p-989", "-0x1.0000000022206p-1009"),
]


def operands(real):
    """Pairs with few or many bits set, whose sum cancels, or whose product or quotient is near the subnormals."""
    rng, info = np.random.default_rng(0), np.finfo(real)
    width, top, shape = info.nmant, 2 * info.maxexp - 1, (COUNT, 2)
    first = np.where(rng.random(COUNT) < 0.2, rng.choice([0, 1, top], COUNT), rng.integers(0, top, COUNT))
    near = rng.integers(-width - 3, width + 4, COUNT)
    choices = [first + near, first + rng.choice([-33, -32, 32, 33], COUNT), top // 2 - first, top // 2 + first]
    second = np.choose(rng.integers(0, 4, COUNT), [*choices[:2], choices[2] + near, choices[3] + near])
    exponents = np.clip(np.stack([first, second], axis=1), 0, top)
    dense, shift = rng.integers(0, 2**width, shape), rng.integers(0, width + 1, shape)
    patterns = [dense, dense >> shift, dense >> shift << shift, 2**width - 1 - (dense >> shift)]
    bits = np.choose(rng.integers(0, 4, shape), patterns) | exponents << width
    pairs = bits.astype(f"u{info.bits // 8}").view(real)
    pairs = np.where(rng.random(shape) < 0.5, pairs, -pairs)
    if real == "float64":
        pairs[: len(KNOWN)] = [[float.fromhex(each) for each in pair] for pair in KNOWN]
    return pairs


@pytest.mark.slow
@soft_float_libraries
@pytest.mark.parametrize(("real", "in_c"), [("float32", "float"), ("float64", "double")])
def test_arithmetic_rounds_as_on_the_host(tmp_path, compiler, core, real, in_c):
    (tmp_path / "sums.c").write_text(SOURCE)
    machine = machine_for(tmp_path / "sums.c", core, compiler, [f"-DREAL={in_c}"])
    pairs = operands(real)
    machine.input[: pairs.nbytes] = pairs.view(np.uint8).ravel()
    assert machine.call("harness_run", (INPUT, OUTPUT, COUNT), np.array([10**9])).failure is None
    found = machine.output[: 5 * COUNT * pairs.itemsize].view(real).reshape(COUNT, 5)
    a, b = pairs.T
    with np.errstate(all="ignore"):
        order = (a < b) + 2 * (a <= b) + 4 * (a == b) + 8 * (a > b) + 16 * (a >= b)
        expected = np.stack([a + b, a - b, a * b, a / b, order.astype(real)], axis=1)
    assert np.sum((expected != 0) & (np.abs(expected) < np.finfo(real).tiny), axis=0)[:4].min() > 100
    np.testing.assert_array_equal(found, expected)
    assert np.all((np.signbit(found) == np.signbit(expected)) | np.isnan(expected))
