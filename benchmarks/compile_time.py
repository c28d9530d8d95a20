"""Processor seconds to compile a filter with an empty cache, each in a new process.

    python benchmarks/compile_time.py [OTHER_CHECKOUT]

With another checkout, such as an earlier release, each is timed in turn with it, and the ratio is shown.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

BUILD = """
import math, sys, time
import numba
from mcuf_nb import Filter, Model, Sensor, builtin_model

def tangle(x, dt):
    '''Ten coupled states through Euler steps: about 5,000 operations, a tenth of them sines.'''
    x = list(x)
    for k in range(55):
        pulls = [math.sin(x[i - 1]) * x[i - 2] - (0.5 + 0.01 * k) * x[i] * x[i - 3] for i in range(10)]
        x = [x[i] + dt * (pulls[i] + x[i - 4] - x[i - 5]) for i in range(10)]
    return x

def ring(x, dt):
    return [x[i] + dt * (x[i - 1] - math.sin(x[i])) for i in range(len(x))]

def own(f, states):
    sensor = Sensor(lambda x: (x[0] * x[1], x[states - 1]), ("a", "b"), 1)
    return Model([f"x{i}" for i in range(states)], f, x0=[0.1] * states, P0=1, Q=1, sensors={"s": sensor})

name, kind = sys.argv[1:]
start = time.process_time()
sizes = {"15 states": (ring, 15), "64 states": (ring, 64), "5,000 operations": (tangle, 10)}
Filter(own(*sizes[name]) if name in sizes else builtin_model(name), kind)
print(time.process_time() - start)
"""
MODELS = ("falling_body", "range_2d", "15 states", "64 states", "5,000 operations")


def seconds(checkout: Path, name: str, kind: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"MCUF_CACHE": cache, "PYTHONPATH": str(checkout)}
        command = [sys.executable, "-c", BUILD, name, kind]
        return float(subprocess.run(command, env=environment, cwd=cache, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    checkouts = [Path(__file__).resolve().parents[1], *(Path(other).resolve() for other in sys.argv[1:2])]
    for name in MODELS:
        for kind in ("guarded", "ekf"):
            ours, *other = (seconds(checkout, name, kind) for checkout in checkouts)
            beside = f"{other[0]:8.1f} s, {other[0] / ours:.2f} times ours" if other else ""
            print(f"{name:18}{kind:9}{ours:6.1f} s{beside}", flush=True)
