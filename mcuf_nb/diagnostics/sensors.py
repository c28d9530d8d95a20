"""Health checks of one sensor: locked out, late, silent, failing, far from its prediction, or in degrees."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcuf_nb.diagnostics.channels import Channel, Sources
from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.stretches import BRIEF, EVIDENCE, Flags, Run, Stretch
from mcuf_nb.events import Array, Rows
from mcuf_nb.model import Sensor
from mcuf_nb.status import Status

FAR = 3.0  # deviations: a sound model has 3 innovations in 1,000 beyond
LATE_SHARE = 0.1  # of a sensor's samples: no filter is meant to lose more than a stray few
BRIEF_FOR_A_SOURCE = 10.0  # seconds: the other sources hold the track meanwhile
LOST_TRACK = 10.0  # the factor by which a pause must raise the deviation of the prediction, to matter
DEGREES = (2 * np.pi + 1, 370.0)  # sizes of an angle: beyond a turn in radians, within one in degrees, noise and all
_MOST_NAMED = 3  # sources of one sensor, for each kind of finding


class _Words(NamedTuple):
    sensor: str
    samples: str
    remedy: str


_WORDS = {
    "late": _Words(
        "came too late to be used",
        "were older than the filter's time",
        "Set max_delay above their age, which reached {age:.3g} s, with enough history; or check the timestamps",
    ),
    "failed": _Words(
        "gave no finite result",
        "failed",
        "Look for where f or h leaves its domain, as the root of a negative number does, or overflows",
    ),
    "locked_out": _Words(
        "was locked out",
        "were rejected",
        "Unless the sensor was wrong then, the filter lost the track: raise Q or R, and check x0 and P0, the units, "
        "and which columns are read",
    ),
    "innovations": _Words(
        "was far from its prediction",
        f"were more than {FAR:g} deviations off",
        "Raise R or Q (mcuf tune fits them), and check the units and the model",
    ),
    "silent": _Words("was silent", "", "The estimate went without it. Check the sensor and the log"),
}
_CHECK_THE_SOURCE = "Check that source's aux values, such as its position, and its line of sight"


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
    noise_scale: Array
    ids: Array | None


class _Trouble(NamedTuple):
    stretch: Stretch  # the longest, of any output
    outputs: tuple[str, ...]  # that have one; empty if all do
    flags: Flags | None  # of the output with the longest


class SensorChecks:
    """`labels` are the ids of sources."""

    def __init__(self, name: str, sensor: Sensor, labels: Sequence[str]) -> None:
        self._name, self._sensor, self._labels = name, sensor, labels
        self._outputs = sensor.error_outputs
        self._channels = [Channel() for _ in self._outputs]
        self._noisy = [Flags() for _ in self._outputs]  # where the filter has learnt a far larger noise
        self._sources = Sources(sensor.aux, len(self._outputs))
        self._angles = {name: (Flags(), Flags()) for name in sensor.angles}  # like degrees, and beyond even those
        self._oldest = 0.0  # the age of a sample that was too late

    @property
    def has_samples(self) -> bool:
        return any(channel.samples for channel in self._channels)

    def add(self, samples: Outcomes) -> None:
        if samples.ids is not None and samples.ids.max() >= 0:
            groups = self._sources.by_id(samples.ids, self._labels, samples.aux)
        else:
            groups = self._sources.by_aux(samples.aux)
        status, rejected = samples.status.copy(), samples.rejected.copy()  # each lies strewn among the records
        unused = {"late": status == int(Status.LATE), "failed": status == int(Status.FAILED)}
        self._oldest = max(self._oldest, -float(samples.dt[unused["late"]].min(initial=0)))
        # By row of R, so that each output's values lie together.
        width = len(self._channels)
        variances = np.ascontiguousarray(samples.innovation_variance[:, :width].T)
        squares = np.square(samples.innovation[:, :width].T, order="C") / variances
        far = _far(squares)
        for row, channel in enumerate(self._channels):
            place, variance = self._sensor.outputs.index(self._outputs[row]), variances[row]
            flagged = unused | {"locked_out": rejected & (1 << place) != 0, "innovations": far[row]}
            present = ~np.isnan(squares[row])
            if not (is_whole := present.all()):
                present |= (unused["late"] | unused["failed"]) & np.isfinite(samples.y[:, place])
            flagged = {kind: flags for kind, flags in flagged.items() if flags.any()}
            kept = slice(None) if is_whole else np.flatnonzero(present)
            channel.add(samples.t, variance, flagged, kept)
            self._noisy[row].add(samples.t[kept], samples.noise_scale[kept, row] > FAR**2)
            for label, rows in groups.items():
                own = self._sources.channels[label][row]
                own.add(samples.t, variance, flagged, rows if is_whole else rows[present[rows]])
        for name, (like_degrees, beyond) in self._angles.items():
            size = np.abs(samples.y[:, self._sensor.outputs.index(name)])
            t, size = samples.t[np.isfinite(size)], size[np.isfinite(size)]
            like_degrees.add(t, (size > DEGREES[0]) & (size <= DEGREES[1]))
            beyond.add(t, size > DEGREES[1])

    def findings(self, run: Run) -> list[Finding]:
        late, failed, locked_out, far = (
            self._flagged(kind, run) for kind in ("late", "failed", "locked_out", "innovations")
        )
        # Samples that are rejected are far from their prediction too.
        covered = {finding.source for finding in locked_out}
        far = [] if None in covered else [finding for finding in far if finding.source not in covered]
        return [*self._degrees(run), *late, *failed, *self._silent(run), *([*locked_out, *far] or self._learnt(run))]

    def _learnt(self, run: Run) -> Iterator[Finding]:
        """A filter that learns the noise widens its band to match, so that its innovations do not look far."""
        stretches = [flags.overall() or flags.lasting(run, np.inf) for flags in self._noisy]
        if trouble := self._worst(self._channels, stretches, "learnt"):
            message = (
                f"{self._subject(None, trouble)} was far noisier than stated {run.when(trouble.stretch)}: "
                f"the filter learnt over {FAR:g} times the deviation"
            )
            remedy = _WORDS["innovations"].remedy
            yield Finding("innovations", message, remedy, self._name, None, (), *trouble.stretch)

    def _subject(self, source: str | None, trouble: _Trouble) -> str:
        subject = f"sensor {self._name!r}" if source is None else f"source {source!r} of sensor {self._name!r}"
        return f"{subject}, in {', '.join(trouble.outputs)}," if trouble.outputs else subject

    def _flagged(self, kind: str, run: Run) -> list[Finding]:
        """Names the sensor, unless at most half of its sources hold two thirds of the flagged samples."""

        def stretch(channel: Channel, brief: float) -> Stretch | None:
            if kind not in channel.flags:
                return None
            flags = channel.flags[kind]
            return flags.overall(LATE_SHARE if kind == "late" else 0.5) or flags.lasting(run, brief)

        def trouble(channels: list[Channel], brief: float) -> _Trouble | None:
            return self._worst(channels, [stretch(each, brief) for each in channels], kind)

        def count(channels: list[Channel]) -> int:
            return sum(each.flags[kind].flagged for each in channels if kind in each.flags)

        if not count(self._channels):
            return []
        whole, sources = trouble(self._channels, BRIEF), self._sources.channels
        parts = {label: found for label in sources if (found := trouble(sources[label], BRIEF_FOR_A_SOURCE))}
        theirs = sum(count(sources[label]) for label in parts)
        to_blame = 2 * len(parts) <= len(sources) and 3 * theirs >= 2 * count(self._channels)
        return self._findings(kind, {None: whole} if whole and not to_blame else parts, run)

    def _silent(self, run: Run) -> list[Finding]:
        def trouble(channels: list[Channel]) -> _Trouble | None:
            return self._worst(channels, [_silence(each, run) for each in channels], "silent")

        if whole := trouble(self._channels):
            return self._findings("silent", {None: whole}, run)
        every = self._sources.channels
        sources = {label: own for label, own in every.items() if any(each.samples >= EVIDENCE for each in own)}
        steady = sum(any(_is_steady(each, run) for each in own) for own in sources.values())
        if self._sources.move or 2 * steady < len(sources):  # they come and go, as satellites and landmarks do
            return []
        return self._findings(
            "silent", {label: found for label, own in sources.items() if (found := trouble(own))}, run
        )

    def _worst(self, channels: list[Channel], stretches: list[Stretch | None], kind: str) -> _Trouble | None:
        found = {row: stretch for row, stretch in enumerate(stretches) if stretch}
        if not found:
            return None
        worst, heard = max(found, key=lambda row: found[row].length), sum(each.samples > 0 for each in channels)
        outputs = () if len(found) == heard else tuple(self._outputs[row] for row in found)
        return _Trouble(found[worst], outputs, channels[worst].flags.get(kind))

    def _findings(
        self, kind: str, troubles: Mapping[str, _Trouble] | Mapping[None, _Trouble], run: Run
    ) -> list[Finding]:
        """`troubles` are by source, or under None for the whole sensor."""
        words, findings = _WORDS[kind], []
        for source, trouble in sorted(troubles.items(), key=lambda item: -item[1].stretch.length)[:_MOST_NAMED]:
            is_general = source is None or kind in ("late", "silent")
            remedy = words.remedy.format(age=self._oldest) if is_general else _CHECK_THE_SOURCE
            message = f"{self._subject(source, trouble)} {words.sensor} {run.when(trouble.stretch)}"
            if flags := trouble.flags:
                share = "most" if flags.overall() else "some"
                message += f"; {share} samples {words.samples} ({flags.flagged:,} of {flags.samples:,} in the run)"
            findings.append(Finding(kind, message, remedy, self._name, source, (), *trouble.stretch))
        return findings

    def _degrees(self, run: Run) -> Iterator[Finding]:
        for name, (like_degrees, beyond) in self._angles.items():
            stretch = like_degrees.overall() or like_degrees.lasting(run)
            if stretch and not (beyond.overall() or beyond.lasting(run)):
                message = f"the angle {name} of sensor {self._name!r} looks like degrees: it reads more than 2 pi"
                remedy = "Angles are in radians: scale it and its deviation by 0.0174533, or wrap it if it counts turns"
                yield Finding("degrees", f"{message} {run.when(stretch)}", remedy, self._name, None, (), *stretch)


def _far(squares: Array) -> Array:
    """Which outputs of which samples the stated noise does not explain. `squares` are of innovations, in deviations."""
    far: Array = squares > FAR**2
    if len(squares) > 1 and far.any():
        # Of many outputs, some are always a little off: the sample as a whole must be far.
        far &= np.nansum(squares, axis=0) > FAR**2 * np.count_nonzero(~np.isnan(squares), axis=0)
    return far


def _silence(channel: Channel, run: Run) -> Stretch | None:
    """The longest unusual pause that mattered."""
    for pause, growth in channel.pauses.unusual(run):
        if run.is_large(pause) or (pause.length >= BRIEF and growth >= LOST_TRACK):
            return pause
    return None


def _is_steady(channel: Channel, run: Run) -> bool:
    """Whether it was heard near both ends of the run."""
    if not (heard := channel.pauses.heard):
        return False
    return not (run.is_large(Stretch(run.start, heard.start)) or run.is_large(Stretch(heard.end, run.end)))
