"""Whether a target computes what the host does."""

from collections.abc import Sequence

import numpy as np

from mcuf_nb.diagnostics.scoring import difference
from mcuf_nb.events import Array, Events, Steps
from mcuf_nb.model import Model
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.settings import Settings
from mcuf_nb.status import Status
from targets.base import TargetOptions


class Parity:
    """Runs the host beside a target, and remembers the first step that differs.

    Without `tolerance`, states, covariances, statuses and iteration counts must be equal bit for bit. With it, as for
    a user's own port, each state may differ by that share of its standard deviation, and each entry of P by that share
    of the product of its two; statuses and counts, which rounding can tip, are not compared.
    """

    def __init__(
        self, model: Model, settings: Settings, tolerance: float | None = None, warnings: Sequence[str] = ()
    ) -> None:
        self._engine, self._tolerance, self._done = Engine(model, settings), tolerance, 0
        self.warnings = list(warnings)
        self.rule: str | None = "bit for bit" if tolerance is None else f"within {tolerance:g} of a standard deviation"
        self.mismatch: str | None = None

    def check(self, events: Events, steps: Steps) -> None:
        """Call this with every event that the target has run, in order."""
        if self.mismatch is None and len(events):
            host = self._engine.run(events)
            differs = self._differences(host, steps)
            rows = np.flatnonzero(
                np.any([each.reshape(len(events), -1).any(axis=1) for each in differs.values()], axis=0)
            )
            if rows.size:
                row = int(rows[0])
                field = next(name for name, each in differs.items() if each[row].any())
                place = (row, *np.argwhere(differs[field][row])[0])
                theirs, ours = (_shown(field, getattr(side, field)[place]) for side in (steps, host))
                names = ", ".join(self._engine.model.states[index] for index in place[1:])
                what = f"{field}[{names}]" if names else field
                where = f"step {self._done + row + 1} (t = {events.t[row]:.6f} s)"
                self.mismatch = f"{where}: {what} is {theirs} on the target and {ours} on the host"
        self._done += len(events)

    def _differences(self, host: Steps, steps: Steps) -> dict[str, Array]:
        if self._tolerance is None:
            bits = f"u{host.x.itemsize}"
            reals = {name: getattr(host, name).view(bits) != getattr(steps, name).view(bits) for name in ("x", "P")}
            return reals | {"status": host.status != steps.status, "iterations": host.iterations != steps.iterations}
        deviation = np.sqrt(host.variance.astype(float))
        # A state that is known exactly has no deviation, and is allowed a few roundings.
        allowed = self._tolerance * deviation + 4 * np.finfo(host.x.dtype).eps * np.abs(host.x)
        with np.errstate(all="ignore"):
            return {
                "x": ~(np.abs(difference(self._engine.model, steps.x, host.x)) <= allowed),
                "P": ~(np.abs(steps.P - host.P) <= self._tolerance * deviation[:, :, None] * deviation[:, None, :]),
            }


class _NoParity(Parity):
    """For a target that runs another algorithm than the host."""

    def __init__(self, warning: str) -> None:
        self.rule, self.mismatch, self.warnings = None, None, [warning]

    def check(self, events: Events, steps: Steps) -> None:
        pass


def build_parity(model: Model, settings: Settings, options: TargetOptions) -> Parity:
    """For the C that this version exports, or for the user's port in its place."""
    return Parity(model, settings, options.tolerance if options.sources else None)


def released_parity(model: Model, settings: Settings, tolerance: float, subject: str) -> Parity:
    """For the C that release 0.1.0 exported. `subject` names it in a warning."""
    origin = f"{subject} comes from the first release of mcuf-nb"
    if settings.kind == "guarded":
        return _NoParity(
            f"{origin}, whose guarded filter is another algorithm. Its estimates cannot be compared with this host's, "
            "so parity is NOT checked; the figures are those of the older filter. Export it again to get today's."
        )
    warning = f"{origin}, which rounds otherwise. So it is compared within a tolerance, and not bit for bit."
    return Parity(model, settings, tolerance, [warning])


def _shown(field: str, value: np.generic) -> str:
    known = field == "status" and value in list(Status)
    return str(Status(value.item()) if known else value)
