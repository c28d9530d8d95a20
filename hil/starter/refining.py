"""The first guess at the noise, made likelier by the tuner where the log allows that."""

import math
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.scenario import load_scenario
from hil.starter.choice import Reading
from hil.starter.files import model_text
from hil.starter.tuning import Tuning
from hil.tuning.fitting import LEAST_SAMPLES, Fit
from hil.tuning.problem import quick_fit
from mcuf_nb import InputError

_SCENARIO = """model = "model.py"
[[stream]]
file = "rows.npz"
time = "t"
time_unit = "s"
outputs = { value = "y" }
"""
_KEPT = "The noise levels in model.py are estimates from the log's roughness"


def refined(tunings: Mapping[str, Tuning], reading: Reading) -> tuple[Mapping[str, Tuning], str]:
    """The tunings, and a sentence on where their noise levels are from."""
    if len(tunings) > 1:
        return tunings, f"{_KEPT}. To fit them, run mcuf tune."
    if len(reading.seconds) < LEAST_SAMPLES:
        return tunings, f"{_KEPT}: it has too few rows to fit them."
    ((name, first),) = tunings.items()
    try:
        fit = _fit(first, reading)
    except InputError as error:
        return tunings, f"{_KEPT}. A fit failed: {error}"
    if not fit.values:
        return tunings, f"{_KEPT}. A fit did not replace them: {fit.refusal}."
    scales = {knob.path[-1]: value for knob, value in fit.values.items()}
    noise_std, density = first.noise_std * math.sqrt(scales.get("R_scale", 1)), first.density * scales.get("Q_scale", 1)
    fitted = replace(first, noise_std=noise_std, density=density)
    return {name: fitted}, "The noise levels in model.py are fitted to the log by likelihood, as mcuf tune does."


def _fit(first: Tuning, reading: Reading) -> Fit:
    """On a copy of the rows, as the log may be slow to read; and under one name, so that all logs share a compile."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savez(folder / "rows.npz", t=reading.seconds, y=reading.values[:, 0])
        (folder / "model.py").write_text(model_text({"value": first}), encoding="utf-8")
        (folder / "scenario.toml").write_text(_SCENARIO, encoding="utf-8")
        return quick_fit(load_scenario(folder / "scenario.toml"))
