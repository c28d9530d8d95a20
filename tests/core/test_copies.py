"""Tracing leaves the user's objects as they were, and copes with whatever else their module holds."""

import collections
import dataclasses
import gc
import importlib
import io
import math
import sys

import numpy as np
import pytest
from matplotlib import colormaps

from hil.scenario.model_file import load_model
from mcuf_nb import InputError
from mcuf_nb.tracing.trace import trace
from tests.core.test_tracing import assert_traces_as


@pytest.mark.parametrize("base", [object, dict, io.RawIOBase])
def test_no_hook_of_the_users_runs(base):
    note = io.StringIO()  # shared with the copies, as a list would not be

    class Field:
        def __set_name__(self, owner, name):
            note.write("named")

    class Device(base):
        def __init_subclass__(cls):
            note.write("subclassed")

    class Rig(Device):
        field = Field()

        def __init__(self):
            self.drag = 0.5

        def __del__(self):
            note.write("closed")

        def slow(self, x):
            return math.exp(-self.drag * x[0])

    rig = Rig()
    before = note.getvalue()
    assert_traces_as(rig.slow, lambda x: np.exp(-0.5 * x[0]))
    gc.collect()
    assert note.getvalue() == before
    del Rig.__del__  # the note may be collected first


def test_nothing_that_a_function_stores_into_changes():
    @dataclasses.dataclass(slots=True)
    class Rig:
        matrix: np.ndarray
        calls: int = 0

    rig, counts = Rig(np.eye(3)), np.zeros(1, int)
    seen, recent, kinds, table = [], collections.deque(), set(), collections.defaultdict(list, old=[])
    remember = seen.append

    def function(x):
        rig.calls += 1
        counts[0] += 1
        rig.matrix[0, 2] = 7.0
        rig.matrix[0, 1] = x[0]
        remember(x[0])
        recent.append(x[0])
        kinds.add("f")
        table["old"].append(x[0])
        return rig.matrix @ x

    assert_traces_as(function, lambda x: [x[0] + x[0] * x[1] + 7 * x[2], x[1], x[2]])
    assert (rig.calls, counts[0], seen, len(recent), kinds, table) == (0, 0, [], 0, set(), {"old": []})
    np.testing.assert_array_equal(rig.matrix, np.eye(3))


def test_a_view_of_an_array_stays_a_view_or_the_trace_is_refused():
    matrix = np.eye(3)
    corner = matrix[:1, 1:]

    def stores(x, value):
        corner[...] = value
        return matrix @ x

    assert_traces_as(lambda x: stores(x, 2.0), lambda x: [x[0] + 2 * x[1] + 2 * x[2], x[1], x[2]])
    with pytest.raises(InputError, match="faithfully"):
        trace("f", lambda x: stores(x, x[0]), {"x": 3})


def test_a_large_table_is_read_but_not_written():
    table = np.ones(1_000_001)
    assert_traces_as(lambda x: table[5:][-1] * x, lambda x: x)
    with pytest.raises(InputError, match="read-only"):
        trace("f", lambda x: table.fill(2), {"x": 1})


class Touchy:
    def __getattribute__(self, name):
        raise RuntimeError("this global was not to be used")


drag = Touchy()


@dataclasses.dataclass
class Air:
    drag: float


def test_a_field_may_have_the_name_of_a_global():
    assert_traces_as(lambda x: Air(0.5).drag * x, lambda x: 0.5 * x)


def test_an_installed_package_that_does_not_survive_copying_may_work_on_constants():
    def function(x):
        return colormaps["viridis"](0.5)[0] * math.sin(x[0])

    assert_traces_as(function, function)


def test_an_installed_package_may_work_on_the_state(tmp_path, monkeypatch):
    (tmp_path / "site-packages").mkdir()
    (tmp_path / "site-packages/thin_air.py").write_text("import math\ndef density(h): return math.exp(-h)\n")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    air = importlib.import_module("thin_air")
    assert_traces_as(lambda x: air.density(x[0]), lambda x: np.exp(-x[0]))


@pytest.mark.parametrize("file", ["targets.py", "hil.py", "targets/__init__.py"])
def test_a_file_beside_the_model_may_have_the_name_of_one_of_our_packages(tmp_path, file):
    name = file.removesuffix(".py").partition("/")[0]
    ours = importlib.import_module(name)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("START = 42.0\n")
    (tmp_path / "model.py").write_text(
        f"from {name} import START\nfrom mcuf_nb import Model, Sensor\n"
        "model = Model('x', lambda x: x, x0=START, P0=1, Q=1, sensors={'s': Sensor(lambda x: x, 'y', 1)})\n"
    )
    assert load_model("model.py", tmp_path).x0[0] == 42
    assert sys.modules[name] is ours
