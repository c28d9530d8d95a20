"""What Numba makes of the kernels: no allocation, and no float64 in a float32 filter."""

import functools
import re

import numba
import numpy as np
import pytest

from mcuf_nb import Model, Sensor, where
from mcuf_nb.compiler.numba_printer import print_numba
from mcuf_nb.compiler.specialise import specialise
from mcuf_nb.runtime.modules import host_recipe
from mcuf_nb.settings import Settings


def every_operation(x, dt, t, u):
    a, b = x
    return a + dt * np.sin(b + t) / (1.5 + np.cos(a)), where(a < u[0], np.log1p(abs(b)), np.exp(-b) % 0.7)


MODEL = Model(
    ("a", "b"),
    every_operation,
    inputs="u",
    angles="a",
    substep=0.01,
    Q=lambda dt: 0.1 * dt**1.5,
    x0=[0, 0],
    P0=1,
    sensors={
        "radar": Sensor(lambda x, aux: (np.hypot(*x), np.arctan2(x[0], aux[0])), ("r", "b"), 1, aux="at", angles="b"),
        "plain": Sensor(lambda x: x[0] / 3, "y", 1),
    },
)


@functools.cache
def kernels(kind):
    """The optimised LLVM code of the very text that the cache compiles. Numba shows none for what it has cached."""
    recipe = host_recipe(MODEL, Settings(kind, precision="float32"))
    text, module = print_numba(specialise(recipe)).replace("cache=True", "cache=False"), {"__name__": "uncached"}
    exec(text, module)
    entry = module[recipe.entries[0]]
    return llvm_of(entry, (numba.int64,) * entry.py_func.__code__.co_argcount)


def llvm_of(dispatcher, signature):
    """The function and all that it reaches, without the wrapper that unpacks Python's arguments."""
    dispatcher.compile(signature)
    code = dispatcher.inspect_llvm(signature)
    bodies = {match[1]: match[0] for match in re.finditer(r'(?ms)^define [^@]*@"?([\w.$]+).*?^}', code)}
    reached, waiting = {}, [dispatcher.overloads[signature].fndesc.mangled_name]
    assert waiting[0] in bodies
    while waiting:
        name = waiting.pop()
        if name in bodies and name not in reached:
            reached[name] = bodies[name]
            waiting += re.findall(r'@"?([\w.$]+)', bodies[name])
    return reached


def calls_outside(functions):
    """All but LLVM's own instructions. A call through a pointer counts, and so does a stack array of unknown size."""
    code = "\n".join(functions.values())
    called = set(re.findall(r'(?m)\bcall [^@\n]*?[@%]"?([\w.$]+)"?\(', code)) - functions.keys()
    return {name for name in called if not name.startswith("llvm.")} | set(re.findall(r"alloca .*, i\d+ %.*", code))


def lines_of(real, functions):
    return re.findall(rf"(?m)^.*\b{real}\b.*$", "\n".join(functions.values()))


@pytest.mark.parametrize("kind", ["ekf", "guarded"])
def test_a_step_calls_nothing_but_the_clock_so_it_allocates_nothing(kind):
    assert calls_outside(kernels(kind)) == {"mcuf_clock"}


@pytest.mark.parametrize("kind", ["ekf", "guarded"])
def test_float32_code_holds_no_float64(kind):
    assert len(lines_of("float", kernels(kind))) > 500
    assert lines_of("double", kernels(kind)) == []


def test_the_checks_see_an_allocation_and_a_widened_literal_in_a_callee():
    allocates, widens = numba.njit(lambda n: np.empty(n)), numba.njit(lambda x: np.float32(x * 0.1))
    assert any("NRT" in name for name in calls_outside(llvm_of(numba.njit(lambda n: allocates(n)), (numba.int64,))))
    assert lines_of("double", llvm_of(numba.njit(lambda x: widens(x)), (numba.float32,)))
