"""The figures of docs/attitude.md and docs/gnss_ins.md, beside the vqf package and the hand-written eskf/eskf.c.

    pip install ".[bench,firmware]" && python -m benchmarks.inertial [attitude] [drive] [cost]

It needs MCUF_DATA, with the corpus beside it, a C compiler for the host, and arm-none-eabi-gcc.
"""

import argparse
import ctypes
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.corpus.inertial import attitude_trial, ins_drive
from benchmarks.corpus.real import ATTITUDE_TRIALS, corpus_folder, drive
from benchmarks.corpus.run import Run
from hil.output.text import aligned
from mcuf_nb import builtin_model
from mcuf_nb.events import NO_SENSOR, Array, Events
from mcuf_nb.rotations import compose, inverse, normalise, to_rotation_vector
from mcuf_nb.settings import Settings
from targets.base import TargetOptions
from targets.choose import open_target

KINDS = ("guarded", "ekf")
ESKF = Path(__file__).with_name("eskf")


def angles(run: Run, q: Array) -> Array:
    """The RMSE of the whole rotation, and of the inclination alone, in degrees."""
    scored = np.isfinite(run.truth).all(axis=1)
    error = compose(q[scored, :4], inverse(normalise(run.truth[scored])))
    whole = np.linalg.norm(to_rotation_vector(error), axis=1)
    inclination = 2 * np.arctan2(np.hypot(error[:, 1], error[:, 2]), np.hypot(error[:, 0], error[:, 3]))
    return np.degrees(np.sqrt([np.mean(whole**2), np.mean(inclination**2)]))


def by_vqf(run: Run, magnetometer: bool) -> Array:
    from vqf import VQF

    readings = (run.given["u"][:, :3], run.given["u"][:, 3:], run.y)
    found = VQF(np.median(np.diff(run.t))).updateBatch(*map(np.ascontiguousarray, readings))
    return found["quat9D" if magnetometer else "quat6D"]


def attitude(corpus: Path) -> None:
    rows = []
    for name in ATTITUDE_TRIALS:
        run = attitude_trial(corpus, name)
        sparse = np.where(np.arange(len(run.t))[:, None] % 10 == 0, run.y, np.nan)
        ours = [angles(run, run.steps(kind=kind, precision="float32").x)[0] for kind in KINDS]
        slow, none = (angles(run, replace(run, y=y).steps(precision="float32").x) for y in (sparse, run.y * np.nan))
        rows.append([*ours, angles(run, by_vqf(run, True))[0], slow[0], none[1], angles(run, by_vqf(run, False))[1]])
    table = [["RMSE, degrees", *KINDS, "vqf", "field at 10 Hz", "no field: inclination", "vqf's"]]
    for name, row in zip((*ATTITUDE_TRIALS, "mean"), (*rows, np.mean(rows, axis=0)), strict=True):
        table.append([name, *(f"{error:.2f}" for error in row)])
    print(aligned(table), end="\n\n")


def by_eskf(library: ctypes.CDLL, run: Run, noise: list[float]) -> float:
    """Its RMSE, from the corpus's start. `noise` is that of velocity, rotation, and the two biases."""
    deviations = np.r_[[1] * 3, [0.1**0.5] * 3, np.radians([2, 2, 10]), [0.005] * 3, [0.2] * 3]
    state = np.r_[run.x0, np.diag(deviations**2).ravel(), np.repeat([0, *noise], 3) ** 2, 9.797]
    variances, x = np.diagonal(run.given["R"], axis1=1, axis2=2), np.zeros((len(run.t), 16))
    given = (state, np.diff(run.t, prepend=run.t[0]), run.given["u"], run.y, variances, x)
    arrays = [np.ascontiguousarray(array, np.float32) for array in given]
    first, *others = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
    library.eskf_run(first, len(run.t), *others)
    return float(np.sqrt(np.nanmean(np.sum((arrays[-1][:, :2] - run.truth) ** 2, axis=1))))


def navigation(corpus: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "eskf.so"
        command = [os.environ.get("CC", "cc"), "-O2", "-shared", "-fPIC", ESKF / "eskf.c", "-o", built, "-lm"]
        subprocess.run(command, check=True)
        library = ctypes.CDLL(str(built))
    own = builtin_model("gnss_ins").parameters
    same_noise = [own[name] for name in ("accel_noise", "gyro_noise", "gyro_bias_walk", "accel_bias_walk")]
    cases = {
        "every fix": {},
        "outages": {"outages": True},
        "outages, receiver's R": {"outages": True, "own_noise": True},
        "5% spikes": {"spikes": 0.05},
    }
    table = [["RMSE, m", *KINDS, "eskf.c", "eskf.c with our noise"]]
    for name, case in cases.items():
        ours, theirs = ins_drive(corpus, **case), drive(corpus / "drive", **case)
        errors = [ours.rmse(kind=kind, precision="float32") for kind in KINDS]
        errors += [by_eskf(library, theirs, noise) for noise in ([0.02, 0.003, 2e-5, 0.001], same_noise)]
        table.append([name, *(f"{error:.3f}" for error in errors)])
    for yaw in (45, 90, 135, 180, -135, -90):
        ours = ins_drive(corpus, outages=True)
        guess = {"heading": np.radians(yaw)}
        errors = [ours.rmse(kind=kind, precision="float32", parameters=guess) for kind in KINDS]
        table.append([f"outages, first heading {yaw}", *(f"{error:.3f}" for error in errors), "", ""])
    print(aligned(table), end="\n\n")


def count(run: Run, kind: str, sources: tuple[Path, ...] = ()) -> dict[str, float]:
    """Instructions and bytes. Medians over the log's first 2,000 steps, and the most of any after the first 200."""
    t, y = run.t[:2000], run.y[:2000].copy()
    if not np.isnan(y).any():
        y[1::2] = np.nan  # so that a predict is seen alone too
    measured = np.isfinite(y[:, 0])
    sensor = np.where(measured, 0, NO_SENSOR)
    events = Events(t, np.diff(t, prepend=t[0]), sensor, run.given["u"][:2000], y, np.zeros((len(t), 0)))
    options = TargetOptions(compiler="gcc", sources=sources)
    with open_target("cortex-m4f", run.model, Settings(kind, precision="float32"), options) as target:
        cost, memory = target.run(events), target.facts().memory
    predict, both = (np.median(cost.instructions[rows]) for rows in (~measured, measured))
    counts = {"predict": predict, "update": both - predict, "both": both, "most": cost.instructions[200:].max()}
    return counts | memory | {"us a second": cost.latency_us.sum() / (t[-1] - t[0])}


def cost(corpus: Path) -> None:
    runs = {"gnss_ins": ins_drive(corpus), "attitude": attitude_trial(corpus, ATTITUDE_TRIALS[0])}
    rows = {"eskf.c": count(runs["gnss_ins"], "ekf", (ESKF,))}
    rows |= {f"{name}, {kind}": count(run, kind) for name, run in runs.items() for kind in KINDS}
    table = [[name, *(f"{each:,.0f}" for each in row.values())] for name, row in rows.items()]
    print(aligned([["cortex-m4f, instructions and bytes", *rows["eskf.c"]], *table]), end="\n\n")


if __name__ == "__main__":
    parts = {"attitude": attitude, "drive": navigation, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    for part in parser.parse_args().parts or parts:
        parts[part](corpus_folder(Path(os.environ["MCUF_DATA"]).resolve()))
