"""The model hash follows all that shapes the results, and nothing else."""

from dataclasses import fields

from mcuf_nb import Model, Sensor
from mcuf_nb.model import with_noise, with_parameters, with_start
from mcuf_nb.settings import KINDS, Settings
from targets.export import model_hash

NAMES = ("a", "b", "c", "d", "e")
TUNINGS = {"sigma": 3, "epsilon": 1e-3, "huber": 2, "alpha": 0.5, "beta": 1, "kappa": 1, "max_iterations": 5}
TUNINGS |= {"linearise": "jacobian", "gate": 4, "Q_scale": 2, "R_scale": 2, "max_delay": 0.2, "history": 30}


def sensor(**more):
    return Sensor(**{"h": lambda x: x[:4], "outputs": NAMES[:4], "R": 1, "aux": "k"} | more)


def model(states=NAMES, **more):
    given = {"f": lambda x, dt, u, p: x * p.gain + dt * u[0], "x0": [1, 0, 0, 0, 0], "P0": 1, "Q": 1, "inputs": "u"}
    return Model(states, **given | {"parameters": {"gain": 0.9}, "sensors": {"s": sensor()}} | more)


def assert_all_differ(hashes):
    assert len({each >> 24 for each in hashes}) == len(hashes)


def test_every_setting_but_the_precision_shows():
    assert TUNINGS.keys() | {"kind", "precision"} == {field.name for field in fields(Settings)}
    base, one = {"kind": "mcuf", "max_delay": 0.1}, model()
    tunings = [{name: value} for name, value in TUNINGS.items()] + [{"kind": kind} for kind in KINDS]
    assert_all_differ([model_hash(one, Settings(**base | each)) for each in tunings])
    assert model_hash(one, Settings(precision="float32")) == model_hash(one, Settings())


def test_every_part_of_a_model_shows():
    sensors = [
        {"h": lambda x: 2 * x[:4]},
        {"R": 2},
        {"R": lambda aux: aux[0]},
        {"aux": ("k", "l")},
        {"angles": "a"},
        {"angles": "b"},
        {"rotations": NAMES[:4]},
        {"rotations": NAMES[3::-1]},
        {"outlier_R": 9, "outlier_share": 0.1},
        {"outlier_R": 9, "outlier_share": 0.2},
        {"outlier_R": 8, "outlier_share": 0.2},
        {"start": lambda x, y: x + y[0]},
    ]
    parts = [
        {},
        {"f": lambda x, dt, u, p: x * p.gain - dt * u[0]},
        {"Q": 2},
        {"input_noise": 1},
        {"inputs": ("u", "v")},
        {"angles": "e"},
        {"rotations": NAMES[:4]},
        {"bounds": {"e": (-1, 1)}},
        {"bounds": {"e": (-1, 2)}},
        {"bounds": {"d": (-1, 2)}},
        {"constraints": {"c": sensor(aux=())}},
        {"sensors": {"s": sensor(), "c": sensor(aux=())}},
        {"start": lambda x, u: x + u[0]},
        {"linearise": "jacobian"},
        {"substep": 0.1},
        {"substep": 0.1, "max_substeps": 9},
    ]
    models = [model(**each) for each in parts] + [model(sensors={"s": sensor(**each)}) for each in sensors]
    plain, starting = models[0], model(start=lambda x, u: x + u[0])
    models += [with_start(plain, x0=[1] * 5), with_start(plain, P0=2), with_start(starting, x0=starting.x0)]
    models += [
        with_parameters(plain, {"gain": 1}),
        *(with_noise(plain, "s", **e) for e in ({"R_scale": 2}, {"robust": False})),
    ]
    assert_all_differ([model_hash(each, Settings()) for each in models])


def test_names_and_derived_outputs_do_not_show():
    renamed = model(("v", "w", "x", "y", "z"), sensors={"other": sensor()}, derived={"sum": lambda x: x.sum()})
    assert model_hash(renamed, Settings()) == model_hash(model(), Settings())
