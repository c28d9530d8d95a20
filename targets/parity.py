"""Whether a target computes what the host does."""

from collections.abc import Sequence

import numpy as np

from mcuf_nb import Health, Model, Status, Steps
from mcuf_nb.internal import Array, Engine, Events, Settings, pack, state_space, unpack
from targets.base import TargetOptions
from targets.export.released_header import FIRST
from targets.filter_build import port_release

_UNIT_LENGTH = 1e-3  # by which a port's quaternion may miss it
_COUNTS = ("status", "iterations", "rejected", "health", "resets")


class Parity:
    """Runs the host beside a target, and remembers the first step that differs.

    Without `tolerance`, all that a step reports must be equal bit for bit. With it, as for
    a user's own port, each state may differ by that share of its standard deviation, and each entry of P by that share
    of the product of its two; statuses, health and counts, which rounding can tip, are not compared.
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
            host, roundings = self._run_host(events, steps)
            differs = self._differences(host, steps, roundings)
            any_field = np.any([each.reshape(len(events), -1).any(axis=1) for each in differs.values()], axis=0)
            if any_field.any():
                row = int(any_field.argmax())
                field = next(name for name, each in differs.items() if each[row].any())
                place = tuple(np.argwhere(differs[field][row])[0])
                theirs, ours = (_shown(field, getattr(side, field)[row][place]) for side in (steps, host))
                model = self._engine.model
                names = ", ".join((model.error_states if field == "P" else model.states)[index] for index in place)
                what = f"{field}[{names}]" if names else field
                where = f"step {self._done + row + 1} (t = {events.t[row]:.6f} s)"
                self.mismatch = f"{where}: {what} is {theirs} on the target and {ours} on the host"
        self._done += len(events)

    def _run_host(self, events: Events, steps: Steps) -> tuple[Steps, Array]:
        """The host's steps, and by how many epsilons rounding alone may move each state."""
        host = self._engine.run(events)
        return host, 4 * np.abs(host.x, dtype=float)

    def _differences(self, host: Steps, steps: Steps, roundings: Array) -> dict[str, Array]:
        if self._tolerance is None:
            bits = f"u{host.x.itemsize}"
            reals = {name: getattr(host, name).view(bits) != getattr(steps, name).view(bits) for name in ("x", "P")}
            reported = (name for name in _COUNTS if getattr(steps, name) is not None)
            counts = {name: getattr(host, name) != getattr(steps, name) for name in reported}
            return reals | counts | {"nis": (host.nis != steps.nis) & ~(np.isnan(host.nis) & np.isnan(steps.nis))}
        space, deviation = state_space(self._engine.model), np.sqrt(host.variance.astype(float))
        x, origin = steps.x.astype(float), host.x.astype(float)
        by_row = roundings[:, space.row_places]
        for places, rows in space.turns:
            by_row[:, rows] = roundings[:, places].sum(axis=1, keepdims=True)
        # A state that is known exactly has no deviation, and is allowed a few roundings.
        allowed = self._tolerance * deviation + np.finfo(host.x.dtype).eps * by_row
        wrong_x = np.zeros(x.shape, bool)
        with np.errstate(all="ignore"):
            wrong_x[:, space.row_places] = ~(np.abs(space.difference(x, origin)) <= allowed)
            for places, _ in space.turns:  # the angle between two quaternions says nothing of their length
                wrong_x[:, places[0]] = ~(np.abs(np.linalg.norm(x[:, places], axis=1) - 1) <= _UNIT_LENGTH)
            wrong_P = ~(np.abs(steps.P - host.P) <= self._tolerance * deviation[:, :, None] * deviation[:, None, :])
        return {"x": wrong_x, "P": wrong_P}


class _StepwiseParity(Parity):
    """Starts each of the host's steps from the target's x and P, which must be the filter's whole state.

    Two filters that round otherwise drift apart in float32, and part ways altogether once they lose the track.
    """

    def __init__(self, model: Model, settings: Settings, tolerance: float, warning: str) -> None:
        super().__init__(model, settings, tolerance, [warning])
        self.rule = f"{self.rule}, from the target's previous step"

    def _run_host(self, events: Events, steps: Steps) -> tuple[Steps, Array]:
        engine = self._engine
        rows, records = pack(events, engine.model, engine.settings.precision), []
        before = np.vstack([engine.x, steps.x[:-1]])
        for k in range(len(rows)):
            records.append(engine.run_packed(rows[k : k + 1]))
            engine.x[...], engine.P[...] = steps.x[k], steps.P[k]
        host = unpack(np.concatenate(records))
        # A step that jumps by thousands of deviations carries the rounding of its whole length.
        return host, 4 * np.abs(host.x, dtype=float) + 16 * np.abs(np.subtract(host.x, before, dtype=float))


class _NoParity(Parity):
    """For a target that runs another algorithm than the host."""

    def __init__(self, warning: str) -> None:
        self.rule, self.mismatch, self.warnings = None, None, [warning]

    def check(self, events: Events, steps: Steps) -> None:
        pass


def build_parity(model: Model, settings: Settings, options: TargetOptions) -> Parity:
    """For the C that this version exports, or for the user's port in its place."""
    if release := port_release(options):
        return released_parity(model, settings, options.tolerance, "The port", release)
    return Parity(model, settings, options.tolerance if options.sources else None)


def released_parity(model: Model, settings: Settings, tolerance: float, subject: str, release: str) -> Parity:
    """For the C that an earlier release exported. `subject` names it in a warning."""
    origin = f"{subject} comes from {'the first release' if release == FIRST else f'release {release}'} of mcuf-nb"
    if settings.kind == "guarded":
        return _NoParity(
            f"{origin}, whose guarded filter is another algorithm. Its estimates cannot be compared with this host's, "
            "so parity is NOT checked; the figures are those of the older filter. Export it again to get today's."
        )
    warning = f"{origin}, which may round otherwise. So it is compared within a tolerance, and not bit for bit."
    return _StepwiseParity(model, settings, tolerance, warning)


def _shown(field: str, value: np.generic) -> str:
    names: dict[int, object] = {each: each for each in {"status": Status, "health": Health}.get(field, ())}
    return str(names.get(value.item(), value))
