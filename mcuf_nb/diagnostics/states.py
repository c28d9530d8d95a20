"""Health checks of the estimate: a covariance that runs away, errors far outside it, and a start in degrees."""

from collections.abc import Iterator, Mapping

import numpy as np

from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.probes import Thinned
from mcuf_nb.diagnostics.sensors import DEGREES
from mcuf_nb.diagnostics.stretches import Flags, Run, Stretch
from mcuf_nb.events import Array
from mcuf_nb.model import Model, state_space

EARLY_SHARE, EARLY_STEPS = 0.01, 20  # the start of a run, against which growth is measured
RUNAWAY = 30.0  # a random walk grows only tenfold, from the first hundredth of a run to its end
STILL_GROWING = 1.2  # from the first half of a stretch to the second: less is a filter that settles
# Deviations. Real errors are correlated in time, so a sound filter's are often two or three times its band.
OUTSIDE_OVERALL, OUTSIDE_FOR_LONG = 5.0, 10.0


def about_states(
    kind: str, model: Model, stretches: Mapping[int, Stretch], run: Run, message: str, remedy: str
) -> Iterator[Finding]:
    """One finding for all the rows of P that have a stretch. `message` has the fields `states` and `when`."""
    if stretches:
        space = state_space(model)
        places = sorted({place for row in stretches for place in space.places_of(row)})
        names = tuple(model.states[place] for place in places)
        stretch = max(stretches.values(), key=lambda each: each.length)
        text = message.format(states=", ".join(names), when=run.when(stretch))
        yield Finding(kind, text, remedy, None, None, names, *stretch)


def start_in_degrees(model: Model, x: Array) -> Iterator[Finding]:
    sizes = zip(model.states, np.abs(x), strict=True)
    names = tuple(name for name, size in sizes if name in model.angles and DEGREES[0] < size <= DEGREES[1])
    if names:
        message = f"the start of {', '.join(names)} looks like degrees: it is more than 2 pi"
        yield Finding("degrees", message, "Angles are in radians, in x0, P0, Q and R alike", states=names)


def runaway(model: Model, first_variance: Array, kept: Thinned, run: Run) -> Iterator[Finding]:
    assert kept.probes is not None
    t, variance = kept.probes.t, kept.probes.variance.astype(float)
    early = max(EARLY_SHARE * len(t), EARLY_STEPS / kept.stride)
    reference = np.maximum(variance[: int(early) + 1].max(axis=0), first_variance)
    beyond = (variance / RUNAWAY**2 > reference) & (reference > 0)
    stretches, growth = {}, 0.0
    for row in np.flatnonzero(beyond.any(axis=0)).tolist():
        flags = Flags()
        flags.add(t, beyond[:, row])
        if stretch := flags.unresolved(run):
            deviations = np.sqrt(variance[(t >= stretch.start) & (t <= stretch.end), row])
            if deviations.max() >= STILL_GROWING * deviations[: len(deviations) // 2].max():
                stretches[row], growth = stretch, max(growth, deviations.max() / np.sqrt(reference[row]))
    message = f"the covariance of {{states}} ran away {{when}}: a deviation grew {growth:.3g} times"
    remedy = "No sensor held it. Add one that sees it, look for one that was silent or locked out, or check f and Q"
    return about_states("runaway", model, stretches, run, message, remedy)


class ErrorChecks:
    """Errors against a truth, in the deviations that the filter claims."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._flags: dict[int, tuple[Flags, Flags]] = {}

    def add(self, t: Array, errors: Array, variance: Array) -> None:
        """`errors` has a column for each row of P, with NaN where there is no truth."""
        for row in range(variance.shape[1]):
            known = ~np.isnan(errors[:, row]) & (variance[:, row] > 0)
            size = np.abs(errors[known, row]) / np.sqrt(variance[known, row])
            overall, for_long = self._flags.setdefault(row, (Flags(), Flags()))
            overall.add(t[known], size > OUTSIDE_OVERALL)
            for_long.add(t[known], size > OUTSIDE_FOR_LONG)

    def findings(self, run: Run) -> Iterator[Finding]:
        found = {row: overall.overall() or for_long.lasting(run) for row, (overall, for_long) in self._flags.items()}
        stretches = {row: stretch for row, stretch in found.items() if stretch}
        message = (
            f"the error of {{states}} was far outside the band {{when}}: mostly over {OUTSIDE_OVERALL:g} deviations"
        )
        remedy = (
            "The filter is too sure of itself. Raise Q, R or P0 (mcuf tune fits Q and R), model a sensor's bias, "
            "or check the truth's frame and clock"
        )
        return about_states("errors", self._model, stretches, run, message, remedy)
