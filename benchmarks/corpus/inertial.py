"""The IMU logs as runs of the built-in models, which start themselves from the first samples."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.corpus.real import drive, read_csv
from benchmarks.corpus.run import Run
from mcuf_nb import builtin_model


def attitude_trial(corpus: Path, name: str) -> Run:
    rows = read_csv(corpus / f"attitude/broad_{name}.csv")
    truth = np.where(rows[:, 14:] > 0, rows[:, 10:14], np.nan)
    return Run(builtin_model("attitude"), rows[:, 0], rows[:, 7:10], truth, {"u": rows[:, 1:7]})


def ins_drive(corpus: Path, **case: Any) -> Run:
    """`case` is as for `drive`."""
    return replace(drive(corpus / "drive", **case), model=builtin_model("gnss_ins"), x0=None, P0=None)
