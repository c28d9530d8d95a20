"""How `stored/` was made. It runs against release 0.1.0 (commit ae9740d) alone, and never needs to run again:

PYTHONPATH=A_CHECKOUT_OF_THE_RELEASE python tests/release/make.py
"""

import dataclasses
import json
import pickle
import re
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from cases import CALLER_CASES, CRANE, EXPORTED_KINDS, STORED, TUNED, build_caller, flags, signatures, state_of

import mcuf_nb
from hil import cli
from mcuf_nb import Filter, builtin_model
from mcuf_nb.models import BUILTIN
from mcuf_nb.settings import KINDS, Settings
from targets.export import library_files, model_hash
from targets.link import SerialTarget, serial_target
from tests.core.problems import PENDULUM, ROVER, random_events, random_problem, with_outliers
from tests.link.boards import host_board
from tests.link.cases import MODEL, options, ranges

RELEASE = Path(mcuf_nb.__file__).parents[1]
MIXED = random_problem("mixed")[0]
FILTERS = {
    "rover_guarded_64": (ROVER, "guarded", {}),
    "rover_guarded_32": (with_outliers(ROVER), "guarded", {"precision": "float32", "max_iterations": 6}),
    "rover_hukf_32": (ROVER, "hukf", {"precision": "float32", "huber": 2.0}),
    "rover_ekf_64": (ROVER, "ekf", {}),
    "mixed_mcuf_64": (MIXED, "mcuf", {"sigma": 3.0, "alpha": 0.8, "kappa": 0.0}),
    "mixed_guarded_64": (MIXED, "guarded", {}),
    "crane_mcuf_32": (CRANE, "mcuf", {"precision": "float32"}),
    "crane_guarded_32": (CRANE, "guarded", {"precision": "float32"}),
    "falling_body_mcuf_64": (builtin_model("falling_body"), "mcuf", {}),
}


def save(name, value):
    (STORED / name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".json"):  # an entry to a line
        rows = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in value.items())
        value = "{\n" + ",\n".join(rows) + "\n}\n"
    (STORED / name).write_bytes(pickle.dumps(value, 4) if name.endswith(".pickle") else value.encode())


def calls(model, count):
    """The arguments of a predict and an update for each sample."""
    events, sensors = random_events(model, 3, count, own_noise=False), list(model.sensors.items())
    rows = []
    for k in range(count):
        name, sensor = sensors[events.sensor[k]]
        y, aux = events.y[k, : len(sensor.outputs)], events.aux[k, : len(sensor.aux)]
        predict = {"dt": events.dt[k], "u": events.u[k].tolist() or None}
        rows.append([predict, {"y": y.tolist(), "sensor": name, "aux": aux.tolist() or None}])
    return rows


def play(kf, rows):
    for predict, update in rows:
        kf.predict(**predict)
        kf.update(**update)
    return state_of(kf)


def pickles():
    for name, (model, kind, settings) in FILTERS.items():
        kf, rows = Filter(model, kind, **settings), calls(model, 20)
        if kind == "guarded":  # stop just after an outlier, while the guard remembers it
            rows[11][1]["y"] = [300.0, *np.nan_to_num(rows[11][1]["y"][1:])]
        facts = {"kind": kind, "settings": settings, "start": state_of(kf), "stored": play(kf, rows[:12])}
        save(f"filters/{name}.pickle", kf)
        save(f"filters/{name}.json", facts | {"calls": rows[12:], "after": play(kf, rows[12:])})
    for name, model in {"pendulum": PENDULUM, "rover": with_outliers(ROVER), "mixed": MIXED}.items():
        rows = calls(model, 8)
        save(f"models/{name}.pickle", model)
        save(f"models/{name}.json", {"repr": repr(model), "calls": rows, "after": play(Filter(model, "ukf"), rows)})
    steps = Filter(PENDULUM, "ukf").run([0.1, 0.2, 0.3], [[0.5, 0], [0.5, -0.9], [0.4, -1.4]])
    save("steps.pickle", steps)
    save("steps.json", {name: column.tolist() for name, column in vars(steps).items()})


def caller(folder):
    printed = {}
    for kind, precision in CALLER_CASES:
        files = library_files(builtin_model("wheeled_robot"), Settings(kind, precision=precision))
        printed[f"{kind} {precision}"] = build_caller(folder, files, kind)
    save("caller.json", printed)


def firmware(folder):
    for kind in EXPORTED_KINDS:
        settings, heard, written = Settings(kind, precision="float32"), bytearray(), []

        class Tap(serial_target._SerialPort):
            def read(self, heard=heard):
                heard += (data := super().read())
                return data

            def write(self, data, written=written):
                written.append(data)
                super().write(data)

        with (
            host_board(MODEL, settings, folder / kind) as port,
            mock.patch.object(serial_target, "_SerialPort", Tap),
            mock.patch("secrets.randbits", return_value=2**32 - 4),
            SerialTarget(MODEL, settings, options(port)) as target,
        ):
            target.run(ranges())
        answers = dict.fromkeys(b"\0" + piece + b"\0" for piece in bytes(heard).split(b"\0") if piece)
        pairs = zip(dict.fromkeys(written), answers, strict=True)
        save(f"serial/{kind}.txt", "".join(f"> {request.hex()}\n< {answer.hex()}\n" for request, answer in pairs))
        for name, text in library_files(MODEL, settings).items():
            save(f"export/{kind}/{name}", text)
    events = dataclasses.asdict(ranges())
    save("serial/events.json", {name: column.tolist() for name, column in events.items()})


def hashes():
    models = {name: builtin_model(name) for name in BUILTIN} | {"pendulum": PENDULUM, "rover": ROVER, "crane": CRANE}
    tunings = [Settings(kind, **more) for more in ({}, TUNED) for kind in KINDS]
    save("hashes.json", {name: [f"{model_hash(each, s):016x}" for s in tunings] for name, each in models.items()})


def manual():
    for page in ("README.md", "docs/models.md", "docs/filterpy.md", "docs/outputs.md", "docs/campaigns.md"):
        snippets = re.findall(r"(?ms)^```python\n(.*?)^```", (RELEASE / page).read_text(encoding="utf-8"))
        save(f"manual/{Path(page).stem.lower()}.txt", "\n".join(snippets))


if __name__ == "__main__":
    assert (RELEASE / "mcuf_nb/engine.py").exists(), "this is not the release"
    warnings.simplefilter("ignore")
    save("signatures.json", signatures())
    save("flags.json", {command: flags(command) for command in cli._COMMANDS})
    manual()
    hashes()
    pickles()
    with tempfile.TemporaryDirectory() as scratch:
        caller(Path(scratch))
        firmware(Path(scratch))
