"""The many ways to write a model. Each trace must give what the function itself gives on plain numbers."""

import dataclasses
import enum
import functools
import importlib
import math
import re
import types
import typing
from pathlib import Path

import numba
import numpy as np
import pytest
import scipy.linalg
from scipy.spatial.transform import Rotation

from mcuf_nb import InputError, Model, Sensor, where
from mcuf_nb.tracing.functions import FUNCTIONS
from mcuf_nb.tracing.graph import MAX_OPERATIONS
from mcuf_nb.tracing.standins import TRACED
from mcuf_nb.tracing.trace import trace

F = np.array([[1, 0.1, 0], [0, 1, 0.1], [0, 0, 1]])
TABLE = np.array([1.0, 2.0, 4.0])
SCRATCH = np.eye(3)
SPACE = types.SimpleNamespace(wave=math.sin)
NAMES = globals() | {"exp": math.exp, "where": where, "scipy": scipy, "Rotation": Rotation}
EXPRESSIONS = """
    math.exp(x[0]); exp(x[0]); np.exp(x); list(map(math.sin, x)); np.sin([x[0], x[1]]); SPACE.wave(x[0])
    F @ x; x @ F; np.dot(F, x); F.dot(x); F.dot(x).max(); x @ x; np.outer(x, x) @ x; np.cross(x, TABLE)
    np.einsum("ij,j->i", F, x); np.kron(x, TABLE); np.vecdot(x, x); np.diag(x) @ x; np.trace(np.outer(x, x))
    np.ones(3) * x[0]; np.identity(3) @ x; np.zeros_like(x) + x; np.ones_like(x) * x; np.full(3, x[0])
    np.full_like(x, x[0]); np.full(3, 2.0) * x; np.zeros(3, dtype=x.dtype) + x; np.linspace(0, x[0], 4)
    np.concatenate([x[:2], [1.0]]); np.hstack([x[0], x[1:]]); np.r_[x[0], x[1:], 2]; np.block([[F, F]]) @ np.tile(x, 2)
    np.append(x, x[0]); np.insert(TABLE, 1, x[0]); np.roll(x, 1); x[[0, 2]]; x.reshape(3, 1); [x[0:1], x[1]]
    sum(x); x.sum(); np.mean(x); np.std(x); np.prod(x); np.cumsum(x); np.diff(x); math.fsum(x); math.prod(x)
    max(x); max(x[0], 0); min(x[0], x[1], 2); max(abs(v) for v in x); max(x, key=abs); x.min(); np.max([x[0], x[1]])
    abs(x); np.clip(x, 0, 1); x.clip(0, 1); x.clip(min=0); np.clip(x[0], a_min=None, a_max=1); np.round(x, 1)
    round(x[0]); round(x[0], 2); divmod(x[0], 0.3); (x[0] + np.pi) % (2 * np.pi) - np.pi; 2 ** x[0]; np.sinc(x)
    np.linalg.norm(x); np.linalg.norm(x - F, axis=1); np.linalg.norm(x, 1); np.linalg.norm(x, np.inf)
    np.linalg.norm(x[0]); math.hypot(*x); math.dist(x, TABLE); math.log(2 + x[0] ** 2, 10); math.remainder(x[0], 0.7)
    np.linalg.solve(F + np.outer(x, TABLE), x); np.linalg.inv(F + np.diag(x)); np.linalg.det(F + np.outer(x, TABLE))
    np.linalg.inv(F) @ x; np.linalg.matrix_power(F * x[0], 3); np.polyval(TABLE, x[0]); np.poly1d(TABLE)(x[0])
    np.interp(x[0], [-1, 0, 2], TABLE); np.interp(x, xp=[-1, 0, 1], fp=TABLE, left=0, right=9)
    where(x[0] > 0, x[1], 2); where((x > 0) & (x < 1), x, 0); where(~(x > 0) | (x > 1), 1, x); (x[0] > 0) * x[1]
    where((x[0] > 0) ^ (x[1] > 0), 1, 2); np.where(TABLE > 1, x, 0); np.select([x > 0, x < -1], [x, -x], 0.5)
    np.where(np.any(x > 1), 1, 2); np.where(np.all(x > -1), 1, 2); np.divide(x, TABLE, out=np.zeros(3), where=x > 0)
    float(x[0]); np.float64(x[0]); np.float32(2) * x; x.astype(float); x.astype(int); np.array(x, dtype=int)
    (x > 0).astype(float); np.array(x, dtype=np.float64); x[0].copy(); x[0].real; np.atleast_1d(x[0]); x.tolist()
    x + 1e6 * np.finfo(np.float32).eps; x * np.isscalar(x[0]); x * isinstance(x[0], float); x * len(f"{x[0]:.3f}"[:1])
    np.array([1.5, 2.5]).std() * x; np.array([1.26, 2.5]).round(1) * x[0]; np.vectorize(math.sin)(x)
    scipy.linalg.block_diag(np.eye(2), np.ones((1, 1))) @ x; scipy.linalg.block_diag(np.eye(2) * x[0], [[x[1]]])
    scipy.linalg.inv(2 * np.eye(3)) @ x; scipy.linalg.expm(F) @ x; Rotation.from_rotvec(TABLE).as_matrix() @ x
    np.stack([x, x]); np.vstack([x, TABLE]); np.column_stack([x, TABLE]); np.flip(x); np.repeat(x, 2); np.delete(x, 1)
    np.transpose(np.outer(x, TABLE)); np.reshape(x, (3, 1)); np.ravel(x); np.squeeze(x[None]); np.copy(x)
    np.inner(x, x); np.eye(3) * x
    np.sum(x); np.var(x); np.average(x, weights=TABLE); np.cumprod(x); np.convolve(x, TABLE); np.triu(np.outer(x, x))
    np.tril(np.outer(x, x)); np.atleast_2d(x); np.matmul(F, x); np.nan_to_num(x, nan=2)
"""


def stores_into_zeros(x):
    result = np.zeros(3)
    result[0], result[1:] = x[1], np.sin(x[:2])
    return result


def edits_x(x):
    x[0] += x[1]
    x[1:] *= 2
    x[:2] = x[1:]
    np.asarray(x)[2] = 5
    x[x < 0] = 0
    return x


def edits_a_global_matrix(x):
    SCRATCH[0, 1] = x[2]
    return SCRATCH @ x


def edits_a_copy_of_a_global_matrix(x):
    transition = F.copy()
    transition[0, 1] = x[2]
    return transition @ x


def lets_numpy_fill_its_arrays(x):
    matrix, vector, product = np.zeros((3, 3)), np.zeros(3), np.zeros(3)
    np.fill_diagonal(matrix, 2.0)
    np.copyto(vector, TABLE)
    np.dot(F, vector, out=product)
    return matrix @ x + product


def stores_through_a_view(x):
    flat = np.zeros(4)
    np.reshape(flat, (2, 2))[1, 0] = x[0]
    return flat


def imports_inside(x):
    from math import sin

    import numpy.linalg as la

    return sin(x[0]) + la.norm(x)


def closure(rate):
    def helper(value):
        return math.cos(rate * value)

    return lambda x, wave=math.sin: helper(x[0]) + wave(x[1])


def passed_on(function):
    @functools.wraps(function)
    def wrapper(*args, **options):
        return function(*args, **options)

    return wrapper


@passed_on
@np.errstate(all="ignore")
def decorated(x):
    return cached(x[0]) + vectorised(x)


@functools.lru_cache
def cached(value):
    return math.sin(value)


@np.vectorize
def vectorised(value):
    return math.cos(value)


class Mode(enum.Enum):
    SLOW, FAST = 1, 2


class Vehicle:
    def __init__(self):
        self.F, self.mode = np.eye(3), Mode.FAST

    @property
    def gain(self):
        return self.root(4.0) if self.mode is Mode.FAST else 1.0

    @staticmethod
    def root(value):
        return math.sqrt(value)

    def __call__(self, x):
        return self.gain * self.root(1 + x[0] ** 2) * x


class Boat(Vehicle):
    def __call__(self, x):
        self.F[0, 1] = x[2]
        return self.F @ super().__call__(x) * isinstance(self, Vehicle)


@dataclasses.dataclass(frozen=True, slots=True)
class Wave:
    rate: float

    def at(self, x):
        return math.sin(self.rate * Point(x[0], x[1]).length())


class Point(typing.NamedTuple):
    east: float
    north: float

    def length(self):
        return math.hypot(self.east, self.north)


def from_a_notebook():
    cell = {"__name__": "__main__"}
    exec("from math import *\nK = 3\ndef g(v): return tanh(K * v)\ndef f(x): return [g(v) for v in x]", cell)
    return cell["f"]


STYLES = {
    text.strip(): eval(f"lambda x: {text}", NAMES)
    for line in EXPRESSIONS.strip().split("\n")
    for text in line.split(";")
}
STYLES |= {
    function.__name__: function
    for function in (
        *(stores_into_zeros, edits_x, edits_a_global_matrix, edits_a_copy_of_a_global_matrix),
        *(lets_numpy_fill_its_arrays, stores_through_a_view, imports_inside, decorated),
    )
}
STYLES |= {"closure": closure(0.3), "object": Vehicle(), "subclass": Boat(), "method": Wave(0.7).at}
STYLES |= {"partial": functools.partial(lambda g, x, k: g(k * x[0]), math.sin, k=2), "notebook": from_a_notebook()}


def assert_traces_as(function, plain):
    program, _ = trace("f", function, {"x": 3})
    for x in np.random.default_rng(0).normal(0, 1.5, (20, 3)):
        result = plain(x.copy())
        expected = np.hstack(result if isinstance(result, list | tuple) else [np.ravel(result)])
        np.testing.assert_allclose(program.evaluate({"x": x}), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("style", STYLES)
def test_trace_equals_the_function(style):
    assert_traces_as(STYLES[style], STYLES[style])


def test_the_manual_lists_every_function_that_is_supported_and_only_those_that_are_tested():
    page = (Path(__file__).parents[2] / "docs/tracing.md").read_text(encoding="utf-8")
    for snippet in re.findall(r"(?s)```python\n(.*?)```", page):
        exec(snippet, {})
    modules = {"math": math, "np": np, "np.linalg": np.linalg}
    rows = re.findall(r"(?m)^\| `(math|np|np.linalg)`[^|]*\|(.*)", page)
    listed = {getattr(modules[module], name) for module, names in rows for name in re.findall(r"`(\w+)`", names)}
    supported = {getattr(np, name) for name in FUNCTIONS} | TRACED.keys() - {min, max}
    tested = {getattr(np, name) for name in re.findall(r"\bnp\.(\w+)\(", EXPRESSIONS)}
    assert supported <= listed <= supported | tested


def test_numba_functions_trace_without_being_compiled():
    inner = numba.njit(lambda value: math.sin(value))
    each = numba.vectorize(lambda value: math.exp(value))

    @numba.njit
    def outer(x):
        result = np.empty(3)
        for i in numba.prange(3):
            result[i] = inner(x[i])
        return result + each(x)

    assert_traces_as(outer, lambda x: np.sin(x) + np.exp(x))
    assert not outer.signatures


@pytest.mark.parametrize("name", ["drag_tables", "colorsys"])
def test_helper_modules_trace_even_under_a_standard_name(name, tmp_path, monkeypatch):
    (tmp_path / f"{name}.py").write_text("import math\nclass Air:\n    def drag(self, v): return math.exp(-v)\n")
    spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
    helpers = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(importlib.sys.modules, name, helpers)
    spec.loader.exec_module(helpers)
    assert_traces_as(lambda x: helpers.Air().drag(x[0]), lambda x: np.exp(-x[0]))


def test_no_operand_is_left_in_the_users_objects():
    boat = Boat()
    trace("f", boat, {"x": 3})
    assert (type(boat), boat.F.dtype) == (Boat, float)
    assert closure.__globals__["math"] is math


def branches(x):
    if x[0] > 0:
        return x
    return -x


def hides_a_branch(x):
    try:
        return x if x[0] < 1e6 else -x
    except ValueError:
        return x


@pytest.mark.parametrize(("function", "offset"), [(branches, 1), (hides_a_branch, 2)])
def test_an_if_on_the_state_is_refused_with_its_line_and_the_remedy(function, offset):
    line = function.__code__.co_firstlineno + offset
    with pytest.raises(InputError, match=rf"test_tracing.py line {line} \(`.*if x\[0\].*where\(condition, a, b\)"):
        trace("f", function, {"x": 3})


def smoother():
    last = 0.0

    def smooth(x):
        nonlocal last
        last = 0.5 * last + x[0]
        return last

    return smooth


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[0] > 0 and x[1] > 0, "join conditions with &"),
        (lambda x: sorted(x), "cannot depend on the state"),
        (lambda x: TABLE[int(x[0])], "cannot become a plain number"),
        (lambda x: math.erf(x[0]), "cannot become a plain number"),
        (lambda x: np.spacing(x), "numpy.spacing cannot be traced"),
        (lambda x: x + np.random.default_rng().normal(), "another result each time"),
        (smoother(), "kept from an earlier call"),
        (lambda x: x if type(x[0]) is np.dtype(float).type else 2 * x, "cannot be traced faithfully"),
        (lambda x: x[3], "IndexError"),
        (lambda x: None, "must return numbers"),
        (lambda x, gain: x, "argument 'gain'"),
        (lambda: 1, "must take x"),
        (F, "must be a function"),
    ],
)
def test_what_cannot_be_traced_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        trace("f", function, {"x": 3})


def test_h_cannot_read_what_f_left_behind():
    class Plant:
        thrust = 0.0

        def f(self, x, u):
            self.thrust = u[0]
            return x

        def h(self, x):
            return x[0] + self.thrust

    plant = Plant()
    with pytest.raises(InputError, match=r"h of 's'.*kept from an earlier call"):
        Model("x", plant.f, inputs="thrust", x0=0, P0=1, Q=1, sensors={"s": Sensor(plant.h, "y", 1)})


def test_a_function_with_a_narrow_domain_or_in_float32_is_not_mistaken_for_a_bad_trace():
    program, _ = trace("f", lambda x: [math.sqrt(x[0] - 100), 1 / (x[0] - x[0] + x[1])], {"x": 2})
    assert program.evaluate({"x": [104.0, 4.0]}) == [2, 0.25]
    program, _ = trace("f", lambda x: np.array(x, dtype=np.float32) / 3, {"x": 2})
    assert program.evaluate({"x": [3.0, 6.0]}) == [1, 2]


def test_an_endless_function_is_refused_at_the_limit():
    def endless(x):
        while True:
            x = np.sin(x)

    with pytest.raises(InputError, match=f"more than {MAX_OPERATIONS:,} operations.*substep"):
        trace("f", endless, {"x": 1})


def shared_product(x):
    part = 2 * x[0]
    return part, part * x[1] * 3


@pytest.mark.parametrize(
    ("function", "products"),
    [
        (lambda x: 2 * x[0] * x[1] / 2, 1),
        (lambda x: (1.2 * x[0]) * (0.3 * x[1]) * x[2] / 7, 3),
        (lambda x: 1e-20 * x[0] * x[1] * 1e20, 3),
        (lambda x: 1e5 * x[0] * 1e5 * x[1] * 2, 3),
        (shared_product, 3),
    ],
)
def test_the_constants_of_a_product_are_merged_unless_that_risks_its_range(function, products):
    assert_traces_as(function, function)
    assert [node[0] for node in trace("f", function, {"x": 3})[0].nodes].count("mul") == products


def test_parameters_are_read_by_name():
    program, _ = trace("f", lambda x, p: p.drag * x[0] + p["mass"], {"x": 1, "p": ("mass", "drag")})
    assert program.evaluate({"x": [2.0], "p": [100.0, 3.0]}) == [106.0]


@pytest.mark.parametrize(
    ("function", "names", "message"),
    [
        (lambda x, p: p.darg, ("drag",), "no parameter 'darg'.*drag"),
        (lambda x, p: p.drag, (), r"set parameters=\{"),
        (lambda x, p: setattr(p, "drag", 1), ("drag",), "cannot change its parameters"),
    ],
)
def test_misuse_of_parameters_is_explained(function, names, message):
    with pytest.raises(InputError, match=message):
        trace("f", function, {"x": 1, "p": names})
