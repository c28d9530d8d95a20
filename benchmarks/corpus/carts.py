"""Simulated runs of a cart that is measured at 10 Hz for two minutes. Each case isolates one difficulty."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.corpus import models
from benchmarks.corpus.run import Run

COUNT = 1200
T = np.arange(1, COUNT + 1) / 10
CASES: dict[str, dict[str, Any]] = {
    "clean": {},
    "manoeuvre of 10 m/s2": {"push": 10},
    "manoeuvre of 30 m/s2": {"push": 30},
    "Q is 100 times too small": {"density": 50},
    "R is 25 times too small": {"noise": 5},
    "noise 10 times larger for 30 s": {"spell": 10},
    "true jump of 200 m": {"jump": 200},
    "false offset for 1.5 s": {"offset_samples": 15},
    "40% one-sided errors": {"one_sided": 0.4},
    "60% clutter": {"clutter": 0.6},
    "85% clutter": {"clutter": 0.85},
}


def cart(
    seed: int,
    density: float = 0.5,
    push: float = 0.0,
    jump: float = 0.0,
    noise: float = 1.0,
    spell: float = 1.0,
    offset_samples: int = 0,
    clutter: float = 0.0,
    one_sided: float = 0.0,
) -> Run:
    random = np.random.default_rng(seed)
    acceleration = random.normal(size=COUNT) * np.sqrt(density / 0.1)
    acceleration[400:430] += push
    acceleration[800:830] -= push
    speed = np.cumsum(acceleration) * 0.1
    position = np.cumsum(speed) * 0.1 - 0.05 * speed + np.where(T > 40, jump, 0)
    error = random.normal(size=COUNT) * noise * np.where((T > 40) & (T < 70), spell, 1)
    error[400 : 400 + offset_samples] += 200
    error += np.where((random.random(COUNT) < clutter) & (T > 0.5), random.uniform(-300, 300, COUNT), 0)
    error += np.where(random.random(COUNT) < one_sided, random.exponential(6, COUNT), 0)
    # After a true jump, the score starts 5 s later.
    truth = np.where((jump != 0) & (T > 40) & (T < 45), np.nan, position)
    return Run(models.cart(), T, position + error, truth[:, None])


def cart_runs(case: str, seeds: Iterable[int] = range(20)) -> list[Run]:
    return [cart(seed, **CASES[case]) for seed in seeds]
