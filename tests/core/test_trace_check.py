"""A trace that differs from its function is refused, and a call that cannot be traced gets its own remedy."""

import math
import warnings

import numba
import numpy as np
import pytest
from scipy import integrate, interpolate, linalg, optimize, special
from scipy.spatial.transform import Rotation

from mcuf_nb import InputError
from mcuf_nb.tracing.trace import trace

A = np.array([[0.0, 1.0], [-1.0, 0.0]])
CURVE = interpolate.interp1d([-9, 9], [0, 1])
SPLINE = interpolate.CubicSpline([0, 1, 2], [0, 1, 0])


def about(centre, spread):
    return {"x": (np.full(2, float(centre)), np.full(2, float(spread)))}


def adds_conditions(x):
    return x[0] * (1 - ((x[0] > 50) + (x[1] > 50)))


def catches_an_error(x):
    try:
        return math.sqrt(100 - x[0])
    except ValueError:
        return 0.0


@numba.njit
def halve(value):
    return value / 2


@pytest.mark.parametrize("function", [adds_conditions, catches_an_error, lambda x: halve(adds_conditions(x))])
@pytest.mark.parametrize("spread", [0, 1, 1e3])
def test_a_difference_at_the_start_is_refused(function, spread):
    with pytest.raises(InputError, match=r"cannot be traced faithfully: at x = \("):
        trace("f", function, {"x": 2}, near=about(110, spread))


def test_a_difference_within_the_first_spread_is_refused_and_one_beyond_it_is_warned_of():
    with pytest.raises(InputError, match="faithfully"):
        trace("f", adds_conditions, {"x": 2}, near=about(49, 20))
    for function in (adds_conditions, catches_an_error):
        with pytest.warns(RuntimeWarning, match="If the filter can get there"):
            trace("f", function, {"x": 2}, near=about(40, 1))


def test_the_check_uses_the_parameters_values():
    def function(x, p):
        return x[0] * ((x[0] * p.gain > 1e12) + (x[1] * p.gain > 1e12))

    near = about(1, 0) | {"p": (np.array([1e13]), np.zeros(1))}
    with pytest.raises(InputError, match=r"p = \(1e\+13\)"):
        trace("f", function, {"x": 2, "p": ("gain",)}, near=near)


@pytest.mark.parametrize(
    ("function", "centre"),
    [
        (lambda x: math.atan2(0 - x[0], -1) + math.copysign(1, -x[1]), 0),
        (lambda x: np.floor(np.array(x, np.float32)), 50),
        (lambda x: x[0] * 0.1 * 3 - x[0] * 0.3, 6e6),
        (lambda x: 1 / (1 + np.exp(x)), 1e3),
    ],
)
def test_jumps_and_rounding_are_no_difference(function, centre):
    with warnings.catch_warnings(action="error"):
        program, _ = trace("f", function, {"x": 2}, near=about(centre, 0))
    np.testing.assert_allclose(program.evaluate({"x": [1.5, 2.5]}), function(np.array([1.5, 2.5])), atol=1e-15)


def test_nan_to_num_replaces_what_is_not_finite():
    def in_place(x):
        np.nan_to_num(x, copy=False, nan=1, posinf=2, neginf=3)
        return x

    program, _ = trace("f", lambda x: np.nan_to_num(np.sqrt(100 - x)), {"x": 2}, near=about(101, 1))
    assert program.evaluate({"x": [101.0, 96.0]}) == [0, 2]
    assert trace("f", in_place, {"x": 4})[0].evaluate({"x": [np.nan, np.inf, -np.inf, 4.0]}) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (lambda x, dt: linalg.expm(A * dt) @ x, "closed form"),
        (lambda x, dt: integrate.odeint(lambda y, t: A @ y, x, [0, dt])[-1], "substep"),
        (lambda x, dt: integrate.solve_ivp(lambda t, y: A @ y, (0, dt), x).y[:, -1], "substep"),
        (lambda x, dt: CURVE(x[0]), "np.interp"),
        (lambda x, dt: SPLINE(x[0]), "np.interp"),
        (lambda x, dt: Rotation.from_rotvec([0, 0, dt]).apply([*x, 0]), "mcuf_nb.rotations"),
        (lambda x, dt: Rotation.from_euler("z", 1).apply([*x, 0]), "mcuf_nb.rotations"),
        (lambda x, dt: optimize.brentq(lambda y: y - x[0], -9, 9), "Newton"),
        (lambda x, dt: linalg.solve(A, x), "np.linalg"),
        (lambda x, dt: special.erf(x), "erf cannot be traced"),
        (lambda x, dt: np.linalg.cholesky(np.diag(x)), "numpy.linalg.*solve, inv"),
    ],
)
def test_a_call_that_needs_plain_numbers_is_refused_at_its_line_with_its_remedy(function, remedy):
    with pytest.raises(
        InputError, match=rf"test_trace_check.py line {function.__code__.co_firstlineno} .*`\): .*{remedy}"
    ):
        trace("f", function, {"x": 2, "dt": None})


def test_a_librarys_own_complaint_about_constants_is_kept():
    with pytest.raises(InputError, match="square"):
        trace("f", lambda x: linalg.expm(np.ones((2, 3))) @ x, {"x": 3})
