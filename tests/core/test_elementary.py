"""The kernels' own elementary functions, compiled as the filters compile them, against NumPy's."""

import itertools

import numpy as np
import pytest

from mcuf_nb.compiler.cache import entry_point
from mcuf_nb.compiler.memory import host_dtype
from mcuf_nb.compiler.source import Type, kernels
from mcuf_nb.compiler.specialise import Recipe
from mcuf_nb.settings import PRECISIONS

pytestmark = pytest.mark.parametrize("precision", PRECISIONS)
NAMES = ("exp", "exp2", "log", "sin", "cos", "atan2", "nearest", "wrap")
FORMS = {"atan2": "atan2(a, b)", "exp2": "exp2_whole(a) * exp2_rest(a)"}
CALLS = [FORMS.get(name, f"{name}(a)") for name in NAMES]
DRIVER = "\n".join(
    [
        "def tabulate(events: Event, count: int) -> int:",
        "    for k in range(count):",
        "        a = later(events, k).y[0]",
        "        b = later(events, k).y[1]",
        *(f"        later(events, k).aux[{k}] = {call}" for k, call in enumerate(CALLS)),
        "    return count",
    ]
)
COUNT = 200_000


def ours(name, precision, *arguments):
    constants = {"SINGLE": precision == "float32", "M": 2, "AUX": len(NAMES)}
    rows = np.zeros(len(arguments[0]), host_dtype(Type("Event"), kernels().values(constants)))
    rows["y"][:, : len(arguments)] = np.transpose(arguments)
    entry_point(Recipe(DRIVER, constants, {}, ("tabulate",)), "a table").call(rows.ctypes.data, len(rows))
    return rows["aux"][:, NAMES.index(name)]


def worst_ulps(name, precision, *arguments):
    """Where long double is no wider than double, the reference itself is up to an ulp off."""
    arguments = [np.asarray(each, precision) for each in arguments]
    exact = getattr(np, name)(*(each.astype(np.longdouble) for each in arguments))
    return np.max(abs(ours(name, precision, *arguments) - exact) / np.spacing(abs(exact).astype(precision)))


def uniform(low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, COUNT)


def test_exp(precision):
    limit = 87 if precision == "float32" else 708
    assert worst_ulps("exp", precision, np.r_[uniform(-limit, limit), uniform(-1, 1), uniform(-1e-6, 1e-6)]) <= 2


def test_exp2(precision):
    low, high = np.finfo(precision).minexp, np.finfo(precision).maxexp - 0.7
    assert worst_ulps("exp2", precision, np.r_[uniform(low + 0.1, high), uniform(-1, 1), uniform(-1e-6, 1e-6)]) <= 3
    assert worst_ulps("exp2", precision, np.arange(-20, 20) + 0.5) <= 3
    ends = ours("exp2", precision, np.array([-1e30, low - 0.6, high + 0.3, 1e30, np.nan]))
    np.testing.assert_array_equal(ends, [0, 0, np.inf, np.inf, np.nan])


def test_log(precision):
    limits = np.finfo(precision)
    everywhere = np.exp(uniform(np.log(float(limits.smallest_subnormal)), np.log(float(limits.max)) - 1e-3))
    assert worst_ulps("log", precision, np.r_[everywhere, uniform(0.5, 2), limits.max, limits.tiny]) <= 2


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(precision, name):
    near_zeros = np.arange(1, 60) * np.pi / 2
    assert worst_ulps(name, precision, np.r_[uniform(-100, 100), uniform(-1e-4, 1e-4), near_zeros]) <= 3
    far = uniform(-1, 1).astype(precision) * (1e4 if precision == "float32" else 1e8)
    assert abs(ours(name, precision, far) - getattr(np, name)(far.astype(float))).max() <= 2 * np.finfo(precision).eps


def test_atan2(precision):
    y, x = (uniform(-1, 1, seed) * 10 ** uniform(-15, 15, seed + 2) for seed in (0, 1))
    assert worst_ulps("atan2", precision, np.r_[y, uniform(-1, 1)], np.r_[x, uniform(-1, 1, 1)]) <= 3


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
def test_edge_values(precision, name):
    x = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1, -1, *([1e4, -1e4, 1e30, -1e30] * (name == "exp"))], precision)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(name, precision, x), getattr(np, name)(x), rtol=2 * np.finfo(precision).eps)


def test_an_angle_that_has_lost_its_digits_has_no_sine(precision):
    assert np.isnan(ours("sin", precision, [1 / np.finfo(precision).eps, -1e30])).all()


def test_atan2_on_the_axes_and_at_the_edges(precision):
    pairs = itertools.product([0.0, 1, -1, np.inf, -np.inf, np.nan, 1e-40, 1e38], repeat=2)
    y, x = np.array([pair for pair in pairs if not np.isinf(pair).all()], precision).T
    limits = np.finfo(precision)
    np.testing.assert_allclose(ours("atan2", precision, y, x), np.atan2(y, x), rtol=2 * limits.eps, atol=limits.tiny)


def test_nearest_is_exact(precision):
    whole = 1 / np.finfo(precision).eps
    x = np.r_[uniform(-9, 9), np.arange(-9, 9) + 0.5, whole + np.arange(-3, 3, 0.5), -whole - 1, 1e30, np.inf, np.nan]
    np.testing.assert_array_equal(ours("nearest", precision, x), np.rint(x.astype(precision)))


def test_wrap_keeps_the_direction(precision):
    x, slack = uniform(-20, 20).astype(precision), 30 * np.finfo(precision).eps
    wrapped = ours("wrap", precision, x).astype(float)
    assert abs(wrapped).max() <= np.pi + slack
    assert abs(np.exp(1j * wrapped) - np.exp(1j * x.astype(float))).max() <= slack
    np.testing.assert_array_equal(wrapped[abs(x) < 3.14], x[abs(x) < 3.14])
