"""Each contestant is made ready for a problem, as a function that filters its data and returns the estimates."""

import ctypes
import math
import os
import platform
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from problems import DT, STEPS, Problem

from mcuf_nb import Filter
from mcuf_nb.campaign.batch import run_batch
from mcuf_nb.campaign.experiment import Experiment
from mcuf_nb.campaign.runner import chunk_size
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.records import pack
from mcuf_nb.settings import Settings

Contestant = Callable[[], np.ndarray]


def ours(problem: Problem, kind: str, precision: str) -> Contestant:
    """The compiled loop, which like the peers gets its data ready made. It also writes out every covariance."""
    engine = Engine(problem.model, Settings(kind, precision=precision))
    rows, start = pack(problem.runs(0)[0], problem.model, precision), engine.raw.copy()

    def run() -> np.ndarray:
        engine.raw[...] = start
        return engine.run_packed(rows)["x"]

    return run


def ours_step_by_step(problem: Problem, kind: str, precision: str) -> Contestant:
    kf, events = Filter(problem.model, kind, precision=precision), problem.runs(0)[0]
    y = (events.y[:, 0] if problem.model.max_outputs == 1 else events.y).tolist()
    aux = events.aux.tolist() if problem.model.max_aux else [None] * STEPS

    def run() -> np.ndarray:
        kf.reset()
        estimates = []
        for sample, place in zip(y, aux, strict=True):
            kf.predict(DT)
            kf.update(sample, aux=place)
            estimates.append(kf.x)
        return np.array(estimates)

    return run


def ours_batch(problem: Problem, kind: str, precision: str, runs: int) -> Contestant:
    """As a campaign does it: chunks of runs, on a thread for each core. The estimates are gathered in one array."""
    engine, pool = Engine(problem.model, Settings(kind, precision=precision)), ThreadPoolExecutor(os.cpu_count())
    rows = np.stack([pack(problem.runs(run)[0], problem.model, precision) for run in range(runs)])
    size = chunk_size(Experiment(problem.model, engine.settings, problem.runs, ()))

    def run() -> np.ndarray:
        estimates = np.empty((runs, STEPS, len(problem.model.states)), precision)

        def one(first: int) -> None:
            chunk = rows[first : first + size]
            records = run_batch(engine, chunk.ravel(), np.full(len(chunk), STEPS))
            estimates[first : first + size] = records.reshape(chunk.shape)["x"]

        list(pool.map(one, range(0, runs, size)))
        return estimates.reshape(runs * STEPS, -1)

    return run


def _built(name: str, *flags: str) -> Any:
    """The function `run` of a C file. It is linked apart, or fast-math would make this process flush to zero."""
    with tempfile.TemporaryDirectory() as folder:
        compiler, code, library = os.environ.get("CC", "cc"), Path(folder) / "ukf.o", Path(folder) / "ukf.so"
        source = Path(__file__).with_name(name)
        subprocess.run([compiler, "-O3", "-march=native", "-fPIC", *flags, "-c", source, "-o", code], check=True)
        subprocess.run([compiler, "-shared", code, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library)).run


def tuned_c(problem: Problem) -> Contestant:
    """The falling body alone, in float64, with fused multiply-adds and glibc's vector exp. It gives the altitude."""
    widest = ["-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []
    function, y, altitude = (
        _built("tuned_ukf.c", "-ffast-math", *widest),
        problem.runs(0)[0].y.copy(),
        np.zeros((STEPS, 1)),
    )
    args = STEPS, ctypes.c_void_p(y.ctypes.data), ctypes.c_void_p(altitude.ctypes.data)

    def run(kept: np.ndarray = y) -> np.ndarray:
        function(*args)
        return altitude

    return run


def textbook_c(problem: Problem, precision: str) -> Contestant:
    model, events, single = problem.model, problem.runs(0)[0], precision == "float32"
    sizes = [f"-Dreal={'float' if single else 'double'}", f"-DN={len(model.states)}", f"-DM={model.max_outputs}"]
    function = _built("textbook_ukf.c", f"-D{problem.macro}", *sizes)
    given = (model.x0, model.P0, problem.Q, problem.R, events.y, events.aux, np.zeros((STEPS, len(model.states))))
    arrays = [np.array(array, precision) for array in given]
    args = [
        STEPS,
        (ctypes.c_float if single else ctypes.c_double)(DT),
        *(ctypes.c_void_p(a.ctypes.data) for a in arrays),
    ]

    def run() -> np.ndarray:
        function(*args)
        return arrays[-1]

    return run


def filterpy(problem: Problem) -> Contestant:
    """float64 only. The model gets Python floats and `math`, which is the quickest way to write it for FilterPy."""
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    model, events, n = problem.model, problem.runs(0)[0], len(problem.model.states)

    def fx(x: np.ndarray, dt: float) -> np.ndarray:
        state, step = x.tolist(), dt / problem.substeps
        for _ in range(problem.substeps):
            state = problem.f(math, state, step)
        return np.array(state)

    def run() -> np.ndarray:
        points = MerweScaledSigmaPoints(n, alpha=1.0, beta=2.0, kappa=3.0 - n)
        kf = UnscentedKalmanFilter(
            n, model.max_outputs, DT, lambda x, aux: problem.h(math, x.tolist(), aux), fx, points
        )
        kf.x, kf.P, kf.Q, kf.R = model.x0.copy(), model.P0.copy(), problem.Q, problem.R
        estimates = []
        for y, aux in zip(events.y, events.aux.tolist(), strict=True):
            kf.predict()
            kf.update(y, aux=aux)
            estimates.append(kf.x)
        return np.array(estimates)

    return run


def dynamax(problem: Problem, precision: str, runs: int | None = None) -> Contestant:
    """Jitted, and with `runs` vmapped. It updates before it predicts, so it starts from our first prediction."""
    import jax
    import jax.numpy as jnp
    from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter

    jax.config.update("jax_enable_x64", precision == "float64")
    first = Filter(problem.model, "ukf")
    first.predict(DT)

    def dynamics(x: Any, aux: Any) -> Any:
        step = DT / problem.substeps
        return jnp.stack(jax.lax.fori_loop(0, problem.substeps, lambda _, s: tuple(problem.f(jnp, s, step)), tuple(x)))

    x, P, Q, R = (jnp.asarray(array, precision) for array in (first.x, first.P, problem.Q, problem.R))
    params = ParamsNLGSSM(x, P, dynamics, Q, lambda x, aux: jnp.stack(problem.h(jnp, x, aux)), R)
    settings = UKFHyperParams(alpha=1.0, beta=2, kappa=3 - len(x))
    aux = jnp.asarray(problem.runs(0)[0].aux, precision)

    def one(y: Any) -> Any:
        return unscented_kalman_filter(params, y, settings, aux, output_fields=["filtered_means"]).filtered_means

    y = jnp.asarray(
        problem.runs(0)[0].y if runs is None else [problem.runs(run)[0].y for run in range(runs)], precision
    )
    compiled = jax.jit(one if runs is None else jax.vmap(one)).lower(y).compile()
    return lambda: np.asarray(compiled(y)).reshape(-1, len(x))
