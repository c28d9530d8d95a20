"""What is looked at, in the same way in the release (by make.py) and today (by the tests)."""

import contextlib
import dataclasses
import enum
import functools
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np

import hil
import mcuf_nb
from hil.cli import main
from mcuf_nb import Model, Sensor, builtin_model
from mcuf_nb.settings import Settings
from tests.export.building import C99, run

STORED = Path(__file__).parent / "stored"
RELEASES = {"0.1.0": "", "0.2.0": "0.2.0/"}  # where in STORED the samples of each are
CALLER_CASES = {
    "0.1.0": [("mcuf", "float64"), ("hekf", "float32"), ("guarded", "float32")],
    "0.2.0": [("hekf", "float64"), ("guarded", "float32")],
}
EXPORTED_KINDS = ("mcuf", "guarded")  # of range_2d, in float32
STEPWISE = "within 0.01 of a standard deviation, from the target's previous step"
TUNED = {"sigma": 3, "epsilon": 1e-4, "huber": 2, "alpha": 0.9, "beta": 1, "kappa": 1, "max_iterations": 7}
TUNED_LATER = {"linearise": "jacobian", "gate": 4, "Q_scale": 2, "R_scale": 3, "max_delay": 0.2}  # new in 0.2.0
CRANE = Model(
    states=("trolley", "speed", "swing", "swing_rate", "bias"),
    f=lambda x, dt, t, u: x + dt * np.array([x[1], u[0] - x[4], x[3], 0.1 * np.cos(t) - 2 * np.sin(x[2]), 0]),
    inputs=("push",),
    angles=("swing",),
    Q_per_second=[0, 0.05, 0, 0.05, 1e-4],
    x0=[0, 0.5, 0.2, 0, 0],
    P0=0.1,
    sensors={
        "encoder": Sensor(lambda x: x[0], "trolley", 0.01),
        "camera": Sensor(
            lambda x, t, aux: (x[0] + aux[0] * np.sin(x[2]), x[2] + 0.01 * t), ("hook", "tilt"), 0.01, aux="rope"
        ),
    },
)


@functools.cache
def balloon():
    """A rotation, parameters and a start, which the first release did not have."""
    from mcuf_nb.rotations import compose, from_rotation_vector

    def drift(x, dt, u, p):
        return *compose(x[:4], from_rotation_vector((0, 0, p.GAIN * u[0] * dt))), x[4] + dt * p.climb

    turn = ("qw", "qx", "qy", "qz")
    return Model(
        states=(*turn, "height"),
        f=drift,
        inputs=("spin",),
        rotations=[turn],
        parameters={"climb": 1.0, "default": 0.0, "GAIN": 1.0},
        Q_per_second=[1e-3, 1e-3, 1e-3, 0.5],
        x0=[1, 0, 0, 0, 0],
        P0=[0.01, 0.01, 0.01, 1],
        sensors={
            "baro": Sensor(lambda x, p: x[4] + p.default, "height", 1.0, start=lambda x, y: (*x[:4], y[0])),
            "camera": Sensor(lambda x: x[:4], turn, 0.01, rotations=[turn]),
        },
    )


def called_filter(release, kind, precision):
    """The model and the settings that a release's caller.c was written for."""
    if release == "0.1.0":
        return builtin_model("wheeled_robot"), Settings(kind, precision=precision)
    return balloon(), Settings(kind, precision=precision, max_delay=0.5, history=24)


def hashed_filters(release, name):
    """The model of that name, and the settings in the order of its stored hashes."""
    from tests.core import problems

    kinds, models = ("ekf", "hekf", "ukf", "hukf", "mcuf", "guarded"), {"crane": CRANE}
    models |= {"pendulum": problems.PENDULUM, "rover": problems.ROVER}
    tunings = [{}, TUNED]
    if release != "0.1.0":
        from tests.core.test_late import CART, PLACED

        models |= {"tumbler": problems.TUMBLER, "cart": CART, "placed": PLACED}
        models["outliers"] = problems.with_outliers(problems.ROVER)
        tunings += [TUNED_LATER, TUNED_LATER | {"history": 30}]
    return models.get(name) or builtin_model(name), [Settings(kind, **more) for more in tunings for kind in kinds]


def stored(name, release="0.1.0"):
    return json.loads((STORED / f"{RELEASES[release]}{name}.json").read_text())


def state_of(kf):
    values = {name: getattr(kf, name) for name in ("t", "iterations", "nis", "rejected")}
    return {"x": kf.x.tolist(), "P": kf.P.tolist(), "status": int(kf.status), **values}


def build_caller(folder, files, kind, release):
    """The rows of numbers that caller.c prints, when it is built against these exported files."""
    for name, text in files.items():
        (folder / name).write_text(text)
    caller = str(STORED / RELEASES[release] / "caller.c")
    run(folder, "gcc", *C99, f"-DKIND_{kind.upper()}", "-I.", "mcuf.c", caller, "-o", "caller")
    return [[float(word) for word in line.split()] for line in run(folder, "./caller").splitlines()]


def signatures(modules=()):
    """By dotted name: the parameters of what is called, the value of a status, or None for an attribute."""
    found = {}
    for module in modules:
        found |= {f"{module.__name__}.{name}": _parameters(getattr(module, name)) for name in module.__all__}
    for package in (mcuf_nb, hil):
        for name in package.__all__:
            place, thing = f"{package.__name__}.{name}", getattr(package, name)
            if isinstance(thing, enum.EnumType):
                found |= {f"{place}.{member.name}": member.value for member in thing}
            elif isinstance(thing, type) and issubclass(thing, Exception):
                found[place] = None
            else:
                found[place] = _parameters(thing)
                found |= {f"{place}.{member}": value for member, value in _members(thing).items() if member[0] != "_"}
    return found


def _members(thing):
    if not isinstance(thing, type):
        return {}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    members = {name: _parameters(each) if inspect.isroutine(each) else None for name, each in inspect.getmembers(thing)}
    return dict.fromkeys([*fields, *inspect.get_annotations(thing)]) | members


def _parameters(function):
    """Each as its name, its kind and its default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # some of object's own methods have no signature
        return None
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in listed]


def flags(command):
    """Each flag of a command, and whether it takes a value."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return {flag: bool(value) for flag, value in re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)( [^ ])?", text.getvalue())}
