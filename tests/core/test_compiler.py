"""The check of the kernel subset, the pass that shortens sub-steps, and the short cuts for large models."""

import math

import numpy as np
import pytest
from numba.core import codegen

from mcuf_nb import Filter, Model, Sensor
from mcuf_nb.compiler import emitter, pipeline
from mcuf_nb.compiler.numba_printer import print_numba
from mcuf_nb.compiler.source import kernels, parse_function
from mcuf_nb.compiler.specialise import Recipe, specialise
from mcuf_nb.compiler.subset import Scope, SubsetError
from mcuf_nb.tracing.chains import shorten_chains
from mcuf_nb.tracing.trace import trace


def specialised(body):
    return specialise(Recipe(f"def probe(kf: Memory, a: float, n: int) -> float:\n    {body}", {}, {}, ("probe",)))


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("for i in range(N - 2, -1, -1): a += 1.0", "counts up by one"),
        ("while a > 0.0: a -= 1.0", "statement is not known"),
        ("return a ** 2.0", "operator is not known"),
        ("n = n // 2", "operator is not known"),
        ("n = n / 2", "operator is not known"),
        ("return a * n", "float is needed, not int"),
        ("return 0", "float is needed, not int"),
        ("a = n", "one type"),
        ("if n: return a", "bool is needed"),
        ("if 0 < n < 3: return a", "expression is not known"),
        ("if N > 5: return a % 2.0", "operator is not known"),  # though this branch is never taken
        ("return kf.estimate.x[-1]", "from the end"),
        ("return kf.estimate.x[0, 0]", "too many indices"),
        ("return kf.estimate.y[0]", "no such field"),
        ("x = kf.estimate.x", "a local is a scalar"),
        ("N = 3", "a constant cannot be set"),
        ("return tan(a)", "function is not known"),
        ("return exp(a, a)", "1 arguments are needed"),
        ("return exp(x=a)", "expression is not known"),
        ("return probe(kf, a, n)", "cannot call itself"),
        ("return unknown", "name or kind of expression"),
        ("copy(kf.robust, kf.history)", "Robust is needed"),
    ],
)
def test_what_the_back_ends_do_not_know_is_refused_before_either(body, reason):
    with pytest.raises(SubsetError, match=reason):
        specialised(body)


def test_every_kernel_keeps_to_the_subset_whether_or_not_a_model_reaches_it():
    source = kernels()
    functions = {name: parse_function(text) for name, text in source.functions.items()}
    fields = set().union(*(Scope(each, source, source.values({}), functions.get).fields for each in functions.values()))
    assert ("Estimate", "P") in fields


def test_a_call_whose_result_is_not_used_is_still_made():
    assert "commit" in specialised("status = commit(kf.work.spare, kf.estimate)\n    return a").functions


def test_a_local_may_not_hide_an_intrinsic():
    with pytest.raises(SubsetError, match="'load' would hide"):
        print_numba(specialised("load = a\n    return load"))


def drag(x, dt, p):
    rest = math.exp(x[1]) * 1e-20 * x[0] * 1e20 + x[0] // p.a
    return x[0] + dt * x[1] * rest, x[1] - dt * (p.a * math.exp(-x[0] / p.b) * x[1] ** 2 * x[2] / p.b / 2 - 9), x[2]


def test_a_shortened_sub_step_gives_the_same_to_rounding_and_divides_only_once():
    program, _ = trace("f", drag, {"x": 3, "dt": None, "p": ("a", "b")})
    shorter = shorten_chains(program)
    arguments = {"x": np.random.default_rng(0).normal(size=(3, 100)), "dt": [0.1], "p": [0.7, 1.3]}
    np.testing.assert_allclose(shorter.evaluate(arguments), program.evaluate(arguments), rtol=1e-13, atol=1e-15)
    varying = [node[0] for node, states in zip(shorter.nodes, shorter.sources("x"), strict=True) if states]
    # The floor's division must stay one, and exp(x[1]) has no factor to take ln 2 into.
    assert [varying.count(name) for name in ("div", "exp", "exp2_rest")] == [1, 1, 1]
    assert {("const", 1e-20), ("const", 1e20)} <= set(shorter.nodes)


def test_if_numba_drops_its_private_method_a_kernel_still_compiles(monkeypatch):
    monkeypatch.setattr(pipeline, "_PRIVATE", "_no_such_method")
    assert not hasattr(codegen.CPUCodeLibrary, pipeline._PRIVATE)
    recipe = Recipe("def probe(n: int) -> int:\n    return int(exp(float(n)))", {}, {}, ("probe",))
    module = {"__name__": "uncached"}
    exec(print_numba(specialise(recipe)).replace("cache=True", "cache=False"), module)
    assert module["probe"](3) == 20


@pytest.mark.slow
def test_a_model_too_large_to_inline_or_vectorise_gives_what_its_function_does():
    def tangle(x):
        for k in range(2 * emitter.MOST_INLINED):
            x = x + 0.01 * np.sin(k + np.roll(x, 1)) * np.roll(x, 2)
        return x

    x0 = np.linspace(0.1, 1, 6)
    kf = Filter(Model(tuple("abcdef"), tangle, x0=x0, P0=1, Q=0, sensors={"s": Sensor(lambda x: x[0], "y", 1)}), "ekf")
    kf.predict(1.0)
    F = np.array([tangle(x0 + 1e-30j * unit).imag / 1e-30 for unit in np.eye(6)]).T
    np.testing.assert_allclose(kf.x, tangle(x0), rtol=1e-12)
    np.testing.assert_allclose(kf.P, F @ F.T, atol=1e-12)
