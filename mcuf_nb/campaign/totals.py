"""The rows of a campaign, summed in the order of their runs, in memory that does not grow."""

import math

import numpy as np

from mcuf_nb.campaign.experiment import Experiment
from mcuf_nb.campaign.quantiles import chi_square, student
from mcuf_nb.events import Array

_TAIL = 0.025  # each side of a 95% interval


def _added(total: Array, rows: Array) -> Array:
    """One row after another, so that the sum is the same however the rows came in chunks."""
    result: Array = np.add.accumulate(np.concatenate([total[None], rows]))[-1]
    return result


class Mean:
    """The mean of a figure over runs, with its standard error. A NaN is a run that does not have the figure."""

    def __init__(self) -> None:
        self._sums, self._origin = np.zeros(3), math.nan

    def add(self, values: Array) -> None:
        values = values[~np.isnan(values)]
        if values.size and math.isnan(self._origin):
            # Sums are taken about the first value, so that the variance does not cancel.
            self._origin = float(np.nan_to_num(values[0], posinf=0))
        with np.errstate(all="ignore"):
            self._sums = _added(self._sums, (values - self._origin)[:, None] ** np.arange(3))

    @property
    def value(self) -> float:
        return self._origin + float(self._sums[1] / self._sums[0]) if self._sums[0] else math.nan

    @property
    def standard_error(self) -> float:
        count, total, squares = self._sums.tolist()
        if count < 2:
            return math.nan
        return (
            math.sqrt(max(squares - total * (total / count), 0) / (count - 1) / count)
            if squares < math.inf
            else math.inf
        )

    @property
    def margin(self) -> float:
        """Half the width of the 95% confidence interval."""
        count = int(self._sums[0])
        return self.standard_error * student(1 - _TAIL, count - 1) if count > 1 else math.nan


def _band(dof: float, count: float) -> tuple[float, float]:
    if not dof:
        return math.nan, math.nan
    return chi_square(_TAIL, dof) / count, chi_square(1 - _TAIL, dof) / count


class Totals:
    """`mse` has a `Mean` for each group of places in the experiment's `known`. By default, each is a group."""

    def __init__(self, experiment: Experiment, groups: tuple[tuple[int, ...], ...] = ()) -> None:
        self._states = len(experiment.known_states)
        self._groups = list(groups) or [(place,) for place in range(len(experiment.known))]
        self.runs, self.most_iterations = 0, 0
        self.sums = np.zeros((), experiment.row_dtype())
        self.mse, self.iterations = [Mean() for _ in self._groups], Mean()

    def add(self, rows: Array) -> None:
        self.runs += len(rows)
        self.most_iterations = max(self.most_iterations, int(rows["most_iterations"].max()))
        with np.errstate(all="ignore"):
            for name in rows.dtype.names or ():
                self.sums[name] = _added(self.sums[name], rows[name])
            for mean, group in zip(self.mse, self._groups, strict=True):
                mean.add(sum((rows["mse"][:, place] for place in group), np.zeros(len(rows))))
            self.iterations.add(rows["iterations"] / rows["steps"])

    def ratio(self, name: str, per: str = "steps") -> float:
        return float(self.sums[name]) / float(self.sums[per]) if self.sums[per] else math.nan

    def nees(self) -> tuple[float, float, float]:
        """The mean, and the band for one step's mean over the runs. Errors persist, so more steps do not narrow it."""
        mean = self.ratio("nees", "nees_steps") if self._states else math.nan
        return mean, *_band(self._states * self.runs, self.runs)

    def nis(self) -> tuple[float, float, float]:
        """The mean per output of the samples that were not rejected, and its band. Innovations should be white."""
        dof = float(self.sums["nis_dof"])
        return self.ratio("nis", "nis_dof"), *_band(dof, dof)
