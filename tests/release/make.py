"""How `stored/` was made. It runs once for each release: 0.1.0 (commit ae9740d) and 0.2.0 (commit 5398975).

PYTHONPATH=A_CHECKOUT_OF_THE_RELEASE python tests/release/make.py
"""

import contextlib
import dataclasses
import json
import pickle
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from cases import (
    CALLER_CASES,
    CRANE,
    EXPORTED_KINDS,
    RELEASES,
    STORED,
    build_caller,
    called_filter,
    flags,
    hashed_filters,
    signatures,
    state_of,
)

import mcuf_nb
from hil import cli, run_scenario
from mcuf_nb import Filter, builtin_model
from mcuf_nb.models import BUILTIN
from mcuf_nb.settings import Settings
from targets.export import library_files, model_hash
from targets.link import SerialTarget, serial_target
from tests.core.problems import PENDULUM, ROVER, random_events, random_problem, with_outliers
from tests.link.boards import host_board
from tests.link.cases import MODEL, options, ranges

CHECKOUT = Path(mcuf_nb.__file__).parents[1]
RELEASE = "0.1.0" if (CHECKOUT / "mcuf_nb/engine.py").exists() else "0.2.0"
FOLDER = STORED / RELEASES[RELEASE]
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
    (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".json"):  # an entry to a line
        rows = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in value.items())
        value = "{\n" + ",\n".join(rows) + "\n}\n"
    (FOLDER / name).write_bytes(pickle.dumps(value, 4) if name.endswith(".pickle") else value.encode())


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


def save_filter(name, kf, before, after, **facts):
    facts |= {"start": state_of(kf), "stored": play(kf, before)}
    save(f"filters/{name}.pickle", kf)
    save(f"filters/{name}.json", facts | {"calls": after, "after": play(kf, after)})


def save_model(name, model, rows, **facts):
    after = play(Filter(model, facts.get("kind", "ukf"), **facts.get("settings", {})), rows)
    save(f"models/{name}.pickle", model)
    save(f"models/{name}.json", {"repr": repr(model), "calls": rows, "after": after, **facts})


def pickles():
    for name, (model, kind, settings) in FILTERS.items():
        kf, rows = Filter(model, kind, **settings), calls(model, 20)
        if kind == "guarded":  # stop just after an outlier, while the guard remembers it
            rows[11][1]["y"] = [300.0, *np.nan_to_num(rows[11][1]["y"][1:])]
        save_filter(name, kf, rows[:12], rows[12:], kind=kind, settings=settings)
    for name, model in {"pendulum": PENDULUM, "rover": with_outliers(ROVER), "mixed": MIXED}.items():
        save_model(name, model, calls(model, 8))


def second_pickles():
    """Of filters that other tests compile too."""
    from tests.core.problems import TUMBLER
    from tests.core.test_late import CART
    from tests.core.test_manifold import flight

    # Two false samples in a row leave the second track running.
    rows, kf = calls(ROVER, 20), Filter(ROVER)
    for k in (10, 11):
        rows[k][1] = {"y": [30.0, 0.0], "sensor": "gps"}
    play(kf, rows[:12])
    assert kf._engine.memory["robust"]["in_doubt"] == 1
    save_filter("rover_guarded_doubt", Filter(ROVER), rows[:12], rows[12:], kind="guarded", settings={})

    # The cart starts at 100 m and 2 m/s, at its first push. The ages reach back to before it was stored.
    def cart(k, age=0.0):
        t, noise = 0.05 * k - age, 0.5 * np.sin(7 * k)
        y = [100 + 2 * t + 0.1 * t**2 + noise, 2 + 0.2 * t - noise]
        return [{"dt": 0.05, "u": [0.2]}, {"y": y, "sensor": "gps", "age": age}]

    late, idle = {"max_delay": 0.25, "history": 18}, [{"dt": 0.05, "u": [0.0]}, cart(0)[1]]
    rows = [cart(k, {12: 0.22, 13: 0.1}.get(k, 0.0)) for k in range(18)]
    for kind in ("ekf", "guarded"):
        for name, before, after in (("history", rows[:12], rows[12:]), ("starting", [idle], rows[:6])):
            save_filter(f"cart_{kind}_{name}", Filter(CART, kind, **late), before, after, kind=kind, settings=late)
    save_model("cart", CART, rows[:6], kind="ekf", settings=late)

    log, rows = flight(12), []
    for k, dt in enumerate(np.diff(log["t"], prepend=0)):
        sensor = TUMBLER.sensors[name := str(log["sensor"][k])]
        y, aux = log["y"][k, : len(sensor.outputs)].tolist(), log["aux"][k].tolist() if sensor.aux else None
        rows.append([{"dt": dt, "u": log["u"][k].tolist()}, {"y": y, "sensor": name, "aux": aux}])
    tuned = {"parameters": {"drag": 0.5}, "gate": 5, "Q_scale": 2, "R_scale": {"meter": 3}}
    save_filter("tumbler_hukf", Filter(TUMBLER, "hukf", **tuned), rows[:8], rows[8:], kind="hukf", settings=tuned)
    save_model("tumbler", TUMBLER, rows[:6])


def steps():
    steps = Filter(PENDULUM, "ukf").run([0.1, 0.2, 0.3], [[0.5, 0], [0.5, -0.9], [0.4, -1.4]])
    save("steps.pickle", steps)
    save("steps.json", {name: column.tolist() for name, column in vars(steps).items()})


def caller(folder):
    printed = {}
    for kind, precision in CALLER_CASES[RELEASE]:
        files = library_files(*called_filter(RELEASE, kind, precision))
        printed[f"{kind} {precision}"] = build_caller(folder, files, kind, RELEASE)
        if (RELEASE, kind) == ("0.2.0", "guarded"):  # its struct has every part
            for name, text in files.items():
                save(f"export/balloon/{name}", text)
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


def events():
    events = dataclasses.asdict(ranges())
    save("serial/events.json", {name: column.tolist() for name, column in events.items()})


def hashes():
    names = [*BUILTIN, "pendulum", "rover", "crane"]
    names += [] if RELEASE == "0.1.0" else ["tumbler", "cart", "placed", "outliers"]
    filters = {name: hashed_filters(RELEASE, name) for name in names}
    save(
        "hashes.json", {name: [f"{model_hash(each, s):016x}" for s in tuned] for name, (each, tuned) in filters.items()}
    )


def results(folder):
    """Of the stored scenarios, for tests/replay/stored."""
    runs = {"turret": {"smooth": True}, "logged": {"compare": ["ukf"]}}
    with contextlib.chdir(STORED.parents[1] / "replay/stored"):
        for name, more in runs.items():
            run_scenario(f"{name}.toml", out=folder / name, **more)
            shutil.copy(folder / name / "summary.json", f"{RELEASE}/{name}_summary.json")
            rows = (folder / name / "steps.csv").read_bytes().splitlines(keepends=True)
            Path(f"{RELEASE}/{name}_steps.csv").write_bytes(b"".join(rows[:9]))


def manual():
    for page in ("README.md", "docs/models.md", "docs/filterpy.md", "docs/outputs.md", "docs/campaigns.md"):
        snippets = re.findall(r"(?ms)^```python\n(.*?)^```", (CHECKOUT / page).read_text(encoding="utf-8"))
        save(f"manual/{Path(page).stem.lower()}.txt", "\n".join(snippets))


if __name__ == "__main__":
    assert Path(__file__).resolve().parents[2] != CHECKOUT, "this is not a release"
    warnings.simplefilter("ignore")
    save("flags.json", {command: flags(command) for command in cli._COMMANDS})
    hashes()
    steps()
    with tempfile.TemporaryDirectory() as scratch:
        caller(Path(scratch))
        firmware(Path(scratch))
        if RELEASE == "0.1.0":
            save("signatures.json", signatures())
            manual()
            events()
            pickles()
        else:
            from mcuf_nb import rotations

            save("signatures.json", signatures([rotations]))
            second_pickles()
            results(Path(scratch))
