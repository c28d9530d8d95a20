"""Health checks of one sensor: locked out, late, silent, far from its prediction, or in degrees."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcuf_nb.diagnostics.channels import FAR, Channel, Readings, Sources
from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.stretches import BRIEF, EVIDENCE, Flags, Pauses, Run, Stretch
from mcuf_nb.events import Array, Rows
from mcuf_nb.model import Sensor
from mcuf_nb.status import Status

LATE_SHARE = 0.1  # of a sensor's samples: no filter is meant to lose more than a stray few
BRIEF_FOR_A_SOURCE = 10.0  # seconds: the other sources hold the track meanwhile
LOST_TRACK = 10.0  # the factor by which a pause must raise the deviation of the prediction, to matter
DEGREES = (2 * np.pi + 1, 370.0)  # sizes of an angle: beyond a turn in radians, within one in degrees, noise and all
_MOST_NAMED = 5  # sources of one sensor, for each kind of finding

_TROUBLES = {
    "late": "came too late to be used",
    "locked_out": "was locked out",
    "innovations": "was far from its prediction",
}
_FLAGGED = {
    "late": "were older than the filter's time",
    "locked_out": "were rejected",
    "innovations": f"were more than {FAR:g} deviations off",
}
_REMEDIES = {
    "locked_out": "Unless the sensor was wrong then, the filter lost the track: raise Q or R, and check x0 and P0, "
    "the units, and which columns are read",
    "innovations": "The stated noise does not explain this: raise R or Q (mcuf tune fits them), and check the units "
    "and the model",
    "silent": "The estimate went without it. Check the sensor and the log, or leave that time out",
}
_SOURCE_REMEDY = "Check that source's aux values, such as its position, and its line of sight"


@dataclass(frozen=True)
class Outcomes(Rows):
    """The samples of one sensor, and what became of them."""

    t: Array  # the filter's time, on the clock of the samples
    dt: Array
    y: Array
    aux: Array
    status: Array
    rejected: Array
    innovation: Array
    innovation_variance: Array
    ids: Array | None


@dataclass(frozen=True)
class _Trouble:
    stretch: Stretch
    outputs: tuple[str, ...]  # empty if it is all of them
    flags: Flags | None = None


class SensorChecks:
    def __init__(self, name: str, sensor: Sensor, labels: Sequence[str]) -> None:
        self._name, self._sensor, self._labels = name, sensor, labels
        self._outputs = sensor.error_outputs
        self._channels = [Channel() for _ in self._outputs]
        self._sources = Sources(sensor.aux, len(self._outputs))
        self._angles = {name: (Flags(), Flags()) for name in sensor.angles}  # like degrees, and beyond even those
        self._oldest = 0.0  # the age of a sample that was too late

    def add(self, samples: Outcomes) -> None:
        late = samples.status == Status.LATE
        if late.any():
            self._oldest = max(self._oldest, -float(samples.dt[late].min()))
        if samples.ids is not None and samples.ids.max() >= 0:
            groups = self._sources.by_id(samples.ids, self._labels)
        else:
            groups = self._sources.by_aux(samples.aux)
        for place, channel in enumerate(self._channels):
            size, variance = np.abs(samples.innovation[:, place]), samples.innovation_variance[:, place].copy()
            output = self._sensor.outputs.index(self._outputs[place])
            rejected = samples.rejected & (1 << output) != 0
            readings = Readings(samples.t, variance, late, rejected, size > FAR * np.sqrt(variance))
            present = ~np.isnan(size) | late & np.isfinite(samples.y[:, output])
            channel.add(readings if present.all() else readings[present])
            for label, rows in groups.items():
                self._sources.channels[label][place].add(readings[rows[present[rows]]])
        for name, (like_degrees, beyond) in self._angles.items():
            size = np.abs(samples.y[:, self._sensor.outputs.index(name)])
            t, size = samples.t[np.isfinite(size)], size[np.isfinite(size)]
            like_degrees.add(t, (size > DEGREES[0]) & (size <= DEGREES[1]))
            beyond.add(t, size > DEGREES[1])

    @property
    def has_samples(self) -> bool:
        return any(channel.pauses.heard for channel in self._channels)

    @property
    def is_heard(self) -> bool:
        """Whether any sample could be used."""
        return any(channel.flags["innovations"].samples for channel in self._channels)

    def findings(self, run: Run) -> list[Finding]:
        locked_out = self._flagged("locked_out", run)
        # Samples that are rejected are far from their prediction too.
        covered = {finding.source for finding in locked_out}
        far = [] if None in covered else [f for f in self._flagged("innovations", run) if f.source not in covered]
        return [*self._degrees(run), *self._flagged("late", run), *self._silent(run), *locked_out, *far]

    def _flagged(self, kind: str, run: Run) -> list[Finding]:
        """Names a few sources if they are to blame, and otherwise the sensor."""

        def trouble(channels: list[Channel], brief: float) -> _Trouble | None:
            def stretch(channel: Channel) -> Stretch | None:
                flags = channel.flags[kind]
                return flags.overall(LATE_SHARE if kind == "late" else 0.5) or flags.lasting(run, brief)

            return self._worst(channels, stretch, kind)

        whole, sources = trouble(self._channels, BRIEF), self._sources.channels
        parts = {label: found for label in sources if (found := trouble(sources[label], BRIEF_FOR_A_SOURCE))}
        theirs = sum(channel.flags[kind].flagged for label in parts for channel in sources[label])
        to_blame = 2 * len(parts) <= len(sources) and 3 * theirs >= 2 * sum(
            c.flags[kind].flagged for c in self._channels
        )
        if whole and not to_blame:
            return [self._finding(kind, whole, None, run)]
        return [self._finding(kind, parts[label], label, run) for label in _longest(parts)]

    def _silent(self, run: Run) -> list[Finding]:
        def matters(channel: Channel) -> Stretch | None:
            for pause, growth in channel.pauses.unusual(run):
                if run.is_large(pause) or (pause.length >= BRIEF and growth >= LOST_TRACK):
                    return pause
            return None

        if whole := self._worst(self._channels, matters):
            return [self._finding("silent", whole, None, run)]
        sources = {
            label: channels
            for label, channels in self._sources.channels.items()
            if any(channel.flags["late"].samples >= EVIDENCE for channel in channels)
        }
        steady = [label for label, channels in sources.items() if any(_is_steady(each, run) for each in channels)]
        if 2 * len(steady) < len(sources):  # they come and go, as satellites and landmarks do
            return []
        parts = {label: found for label in sources if (found := self._worst(sources[label], matters))}
        return [self._finding("silent", parts[label], label, run) for label in _longest(parts)]

    def _worst(
        self, channels: list[Channel], find: Callable[[Channel], Stretch | None], kind: str = ""
    ) -> _Trouble | None:
        """The longest stretch of any output, with all the outputs that have one."""
        heard = [(name, each) for name, each in zip(self._outputs, channels, strict=True) if each.pauses.heard]
        found = [(stretch, name, channel) for name, channel in heard if (stretch := find(channel))]
        if not found:
            return None
        stretch, _, channel = max(found, key=lambda each: each[0].length)
        names = () if len(found) == len(heard) else tuple(name for _, name, _ in found)
        return _Trouble(stretch, names, channel.flags.get(kind))

    def _finding(self, kind: str, trouble: _Trouble, source: str | None, run: Run) -> Finding:
        subject = f"sensor {self._name!r}" if source is None else f"source {source!r} of sensor {self._name!r}"
        if trouble.outputs:
            subject += f", in {', '.join(trouble.outputs)},"
        message = f"{subject} {_TROUBLES.get(kind, 'was silent')} {run.when(trouble.stretch)}"
        if flags := trouble.flags:
            share = "most" if flags.overall() else "some"
            message += f"; {share} samples {_FLAGGED[kind]} ({flags.flagged:,} of {flags.samples:,} in the run)"
        if kind == "late":
            remedy = f"Set max_delay above their age, which reached {self._oldest:.3g} s, with enough history; "
            remedy += "or check the timestamps"
        else:
            remedy = _REMEDIES[kind] if source is None or kind == "silent" else _SOURCE_REMEDY
        return Finding(kind, message, remedy, self._name, source, (), *trouble.stretch)

    def _degrees(self, run: Run) -> Iterator[Finding]:
        for name, (like_degrees, beyond) in self._angles.items():
            stretch = like_degrees.overall() or like_degrees.lasting(run)
            if stretch and not (beyond.overall() or beyond.lasting(run)):
                message = f"the angle {name} of sensor {self._name!r} looks like degrees: it reads more than 2 pi"
                remedy = "Angles are in radians: scale it and its deviation by 0.0174533, or wrap it if it counts turns"
                yield Finding("degrees", f"{message} {run.when(stretch)}", remedy, self._name, None, (), *stretch)


class InputChecks:
    """Inputs are held, so the filter carries on with stale ones when they are late or stop."""

    def __init__(self) -> None:
        self._late, self._pauses = Flags(), Pauses()

    def add(self, t: Array, dt: Array) -> None:
        self._late.add(t, dt < 0)
        self._pauses.add(t, np.ones(len(t)))

    def findings(self, run: Run) -> Iterator[Finding]:
        if stretch := self._late.overall(LATE_SHARE) or self._late.lasting(run):
            counts = f"{self._late.flagged:,} of {self._late.samples:,} in the run"
            message = f"the inputs came too late to be used {run.when(stretch)} ({counts})"
            remedy = "max_delay does not cover inputs: delay the sensors' samples as much, or check the timestamps"
            yield Finding("late", message, remedy, None, None, (), *stretch)
        pauses = [pause for pause, _ in self._pauses.unusual(run) if pause.length >= BRIEF or run.is_large(pause)]
        if pauses and self._late.samples >= EVIDENCE:
            message = f"the inputs were silent {run.when(pauses[0])}"
            remedy = "The filter went on with the values that it held. Check the log, or leave that time out"
            yield Finding("silent", message, remedy, None, None, (), *pauses[0])


def _is_steady(channel: Channel, run: Run) -> bool:
    """Whether it was heard near both ends of the run."""
    heard = channel.pauses.heard
    return heard is not None and not any(
        map(run.is_large, (Stretch(run.start, heard.start), Stretch(heard.end, run.end)))
    )


def _longest(troubles: dict[str, _Trouble]) -> list[str]:
    return sorted(troubles, key=lambda label: -troubles[label].stretch.length)[:_MOST_NAMED]
