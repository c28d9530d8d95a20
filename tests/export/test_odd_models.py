"""Models and names at the edges, where a printer of code is likeliest to slip."""

import numpy as np
import pytest

from mcuf_nb import Filter, InputError, Model, Sensor, where
from mcuf_nb.compiler.naming import identifiers
from mcuf_nb.settings import Settings
from targets.export import library_files
from tests.core.problems import ROVER, rough_events
from tests.export.building import C99, SANITIZERS, export, run, selftest, unused_names


def odd(f=lambda x: x, h=lambda x: x[0], n=2, m=1, sensor=None, **others):
    sensors = {"s": Sensor(h, [f"y{k}" for k in range(m)], 1, **sensor or {})}
    return Model([f"x{i}" for i in range(n)], f, **{"x0": [0.5] * n, "P0": 1, "Q": 0, "sensors": sensors} | others)


ODD = {
    "identity": odd(n=1),
    "constant f": odd(f=lambda x: (1.0, -2.0), Q=1),
    "swap": odd(f=lambda x: (x[1], -x[0])),
    "blind": odd(h=lambda x: 3.0),
    "blind but for aux": odd(h=lambda x, aux: np.sin(aux[0]), sensor={"aux": ("a", "b")}),
    "a constant among outputs": odd(f=lambda x: (x[0] * x[1], 0), h=lambda x: (-1, x[0] ** 2, x[1]), m=3),
    "unused inputs and aux": odd(inputs=("a", "b"), sensor={"aux": "c"}),
    "time alone": odd(f=lambda x, t: x + t, h=lambda x, t: t),
    "time in h": odd(h=lambda x, t: x[0] * np.cos(t * x[1])),
    "substeps of a constant": odd(f=lambda x, dt: (dt, 1), substep=0.1),
    "one substep": odd(f=lambda x, dt, t: (x[0] + dt * t * x[1] ** 2, x[1]), substep=0.1, max_substeps=1),
    "choices": odd(f=lambda x, dt: where((x > 0) & (dt < 1), np.floor(x), -np.inf), h=lambda x: max(x) % 2),
    "only comparisons": odd(f=lambda x: x > 0, h=lambda x: x[0] != x[1]),
    "powers": odd(f=lambda x: (x[0] ** x[1], 1e-42 * x[1]), h=lambda x: np.arcsin(x[0]) - -x[1]),
    "angles": odd(n=1, angles="x0", sensor={"angles": "y0"}),
    "mixture": odd(n=1, sensor={"outlier_R": 9, "outlier_share": 0.1}),
    "wider than the state": odd(n=1, m=4, h=lambda x: x[0] ** np.arange(4)),
    "twin sensors": odd(sensors={name: Sensor(lambda x: x[0], "y", 1) for name in "ab"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD)
def test_odd_models_export_cleanly(tmp_path, name):
    for settings in (Settings("hekf", precision="float32"), Settings("guarded")):
        export(tmp_path, ODD[name], settings)
        run(tmp_path, "gcc", *C99, "-Og", "-S", "mcuf.c")
        assert unused_names(tmp_path) == []


# Keywords, the kernels' own names, ends of comments, trigraphs, and names that differ only in what C cannot spell.
NAMES = ("angles", "int", "*/ #error no /*", "θ", "Theta", "速度", "9 lives??/\n", "${prefix}")
HOSTILE = Model(
    NAMES,
    lambda x, dt, u: [x[0] + dt * x[1] * x[7], x[0], x[2] + u[1], 0.25, *(x[4:] * u[0])],
    inputs=("for", "for "),
    angles="θ",
    x0=np.arange(1, 9) / 10,
    P0=1,
    Q=0.1,
    sensors={
        "while": Sensor(lambda x, aux: (x[0] * x[1], 2.0, aux[1]), NAMES[:3], 1, aux=("NULL", "%s\\")),
        "*/ While": Sensor(lambda x, t: t, "double", 1),
        "noise": Sensor(lambda x: x[1], "k", 1, outlier_R=9, outlier_share=0.1),
    },
)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ekf", "guarded"])
def test_hostile_names_and_odd_functions_run_as_on_the_host(tmp_path, kind):
    export(tmp_path, HOSTILE, Settings(kind), rough_events(HOSTILE, 0), prefix="x")
    assert "passed" in selftest(tmp_path, *SANITIZERS, prefix="x")
    run(tmp_path, "gcc", *C99, "-I.", "-fsyntax-only", "example/example.c")
    run(tmp_path, "g++", "-x", "c++", "-fsyntax-only", "x.h")
    kf = Filter(HOSTILE, kind)
    kf.predict(1.0, (2, 10))
    assert kf.x == pytest.approx([0.26, 0.1, 10.3, 0.25, 1.0, 1.2, 1.4, 1.6])


def test_names_become_distinct_words():
    assert identifiers(["v x", "V_x", "v_x_2", "θ", "Écart", "速"]) == [
        "v_x",
        "v_x_2",
        "v_x_2_2",
        "theta",
        "ecart",
        "unnamed",
    ]


@pytest.mark.parametrize("prefix", ["", "9a", "a-b", "a\n", "../a", "_a", "é", "math", "Stdint", "harness", None])
def test_a_prefix_that_c_cannot_take_is_refused(prefix):
    with pytest.raises(InputError, match="the prefix"):
        library_files(ROVER, Settings(), prefix)


@pytest.mark.parametrize("prefix", ["int", "real", "N", "sensor", "state", "u", "update", "R", "MAX", "kf_", "guarded"])
def test_a_prefix_may_be_a_keyword_or_a_word_of_the_kernels(tmp_path, prefix):
    export(tmp_path, ROVER, Settings(), prefix=prefix)
    run(tmp_path, "gcc", *C99, "-fsyntax-only", f"{prefix}.c")
