"""Is it tuned? What each sensor's innovations say, in words, with the setting to change."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.output.text import Table, figure
from hil.output.traces import BAND, Traces
from hil.scenario.overrides import dotted
from mcuf_nb.internal import LEAST_SAMPLES, Innovations, Settings

_MOST_SAMPLES = 200_000  # of an output; a longer run is judged by stretches from all through it
# A symptom must be large enough to matter, and more than this many standard errors.
_SURE = 4.0
_WRONG_SIZE = 1.5  # times too large or too small
_BIASED = 0.3  # deviations
_CORRELATED = 0.25
_OFTEN_REJECTED = 0.1
_LEARNT = 2.0  # times the stated variance, either way


@dataclass(frozen=True)
class Output:
    name: str
    innovations: Innovations
    median: float  # of the innovations, in the output's unit
    learnt: float  # the median multiple of R that the filter used
    rejected: float  # share

    @property
    def is_large(self) -> bool:
        return self.innovations.size > self._tolerance

    @property
    def is_small(self) -> bool:
        return self.innovations.size < 1 / self._tolerance

    @property
    def is_biased(self) -> bool:
        return abs(self.innovations.bias) > max(_BIASED, _SURE * self.innovations.chance)

    @property
    def lingers(self) -> bool:
        return self.innovations.correlation > self._least_correlation

    @property
    def alternates(self) -> bool:
        return self.innovations.correlation < -self._least_correlation

    @property
    def _tolerance(self) -> float:
        return max(_WRONG_SIZE, 1 + _SURE * self.innovations.chance)

    @property
    def _least_correlation(self) -> float:
        return max(_CORRELATED, _SURE * self.innovations.chance)


@dataclass(frozen=True)
class Diagnosis:
    sensor: str
    outputs: list[Output]  # those with enough samples
    sentences: list[str]
    is_tuned: bool


def diagnose(traces: Traces, settings: Settings) -> list[Diagnosis]:
    found = []
    for name, sensor in traces.model.sensors.items():
        outputs = list(_outputs(traces, name))
        sentences = list(advice(name, outputs, settings.Q_scale, sensor.R_scale))
        is_tuned = bool(outputs) and not sentences
        if is_tuned:
            sentences = ["Its innovations are about as large as the filter expects, with no clear bias or correlation."]
        elif not outputs:
            sentences = [f"It has fewer than {LEAST_SAMPLES} innovations that are not zero: too few to judge."]
        found.append(Diagnosis(name, outputs, sentences, is_tuned))
    return found


def figures_table(diagnoses: list[Diagnosis]) -> Table:
    table = [["output", "size (1 is right)", "bias", "strongest correlation", "learnt R over stated", "rejected"]]
    for diagnosis in diagnoses:
        for output in diagnosis.outputs:
            stats = output.innovations
            sizes = _rough(stats.size), f"{stats.bias:+.2f} σ", f"{stats.correlation:+.2f} at lag {stats.lag}"
            shares = _rough(output.learnt), figure(output.rejected, "share")
            table.append([f"{diagnosis.sensor}: {output.name}", *sizes, *shares])
    return table


def advice(sensor: str, outputs: list[Output], Q_scale: float, R_scale: float) -> Iterator[str]:
    """A sentence or two for each symptom, with the figures of the output that shows it most."""
    key = dotted([sensor])

    def scale_R(factor: float) -> str:
        return f"sensor.{key}.R_scale = {_rough(R_scale * factor)}"

    def scale_Q(factor: float) -> str:
        return f"filter.Q_scale = {_rough(Q_scale * factor)}"

    def remedy(wrong: list[Output], factor: float) -> str:
        if len(wrong) == len(outputs):
            return f"try {scale_R(factor)}"
        return f"multiply {_names(wrong)} in sensor.{key}.R by up to {_rough(factor)}"

    if large := [output for output in outputs if output.is_large]:
        worst = max(large, key=lambda output: output.innovations.size)
        yield f"The innovations of {_names(large)} are {_rough(worst.innovations.size)} times as large as expected."
        if not worst.lingers:
            yield f"R is probably too small: {remedy(large, max(worst.innovations.size**2, worst.learnt))}."
    if small := [output for output in outputs if output.is_small]:
        worst = min(small, key=lambda output: output.innovations.size)
        yield f"The innovations of {_names(small)} are only {_rough(worst.innovations.size)} of the expected size."
        if not any(output.lingers or output.alternates for output in small):
            yield f"R is probably too large: {remedy(small, max(worst.innovations.size**2, 1e-6))}."
    if lingering := [output for output in outputs if output.lingers]:
        worst = max(lingering, key=lambda output: output.innovations.correlation)
        yield f"The innovations of {_names(lingering)} keep their sign ({_correlation(worst)})."
        if worst.is_small:
            yield "The sensor's errors are probably correlated in time. A large R is right for those: do not lower it."
        else:
            yield (
                f"Either the estimate lags, and Q is too small: try {scale_Q(max(10, worst.innovations.size**2))}. "
                "Or the sensor's errors are correlated in time, and a larger Q would follow them: then try "
                f"{scale_R(10)}, or give the error a state. Only a truth can tell which."
            )
    if alternating := [output for output in outputs if output.alternates]:
        worst = min(alternating, key=lambda output: output.innovations.correlation)
        lower_Q = "" if worst.is_large else f": try {scale_Q(0.1)}"
        yield (
            f"The innovations of {_names(alternating)} alternate in sign ({_correlation(worst)}). "
            f"The estimate follows the noise, so Q is too large beside R{lower_Q}."
        )
    if biased := [output for output in outputs if output.is_biased]:
        offsets = ", ".join(f"{output.name} by {output.median:+.3g}" for output in biased)
        yield (
            f"The readings are off their prediction: {offsets}. "
            "Look for an offset, a scale or a force that the model lacks, and give it a state or a parameter."
        )
    if learnt := [output for output in outputs if not 1 / _LEARNT <= output.learnt <= _LEARNT]:
        multiples = ", ".join(f"{_rough(output.learnt)} times R for {output.name}" for output in learnt)
        yield f"The filter learnt a noise of {multiples}."
    if rejected := [output for output in outputs if output.rejected > _OFTEN_REJECTED]:
        shares = ", ".join(f"{output.rejected:.0%} of {output.name}" for output in rejected)
        yield f"It rejected {shares}."


def _outputs(traces: Traces, sensor: str) -> Iterator[Output]:
    quantities = traces.outputs[sensor]
    for shown, name in zip(quantities.shown, quantities.errors, strict=True):
        keys = [(kind, sensor, name) for kind in ("innovation", "innovation band", "noise scale")]
        count = traces.counts[keys[0]]
        pieces = (piece for piece in traces.pieces(traces.span) if all(key in piece for key in keys))
        stride = count // _MOST_SAMPLES + 1
        parts = [
            [piece[key].values for key in keys]
            for place, piece in enumerate(pieces)
            if place % stride == 0 and len({len(piece[key].t) for key in keys}) == 1
        ]
        innovations, band, scale = np.hstack([np.empty((3, 0)), *parts])
        with np.errstate(all="ignore"):
            normalised = (BAND * innovations / band).clip(-1e100, 1e100)
        normalised = normalised[np.isfinite(normalised)]
        # An output that only helps to form another's prediction has innovations of exactly zero.
        if np.count_nonzero(normalised) >= LEAST_SAMPLES:
            rejected, used = (traces.counts[kind, sensor, shown] for kind in ("rejected", "used"))
            medians = float(np.median(innovations)), float(np.median(scale))
            yield Output(name, Innovations.of(normalised), *medians, rejected / max(rejected + used, 1))


def _rough(value: float) -> str:
    """Two digits, as TOML and people both read them."""
    return f"{float(f'{value:.2g}'):g}"


def _names(outputs: list[Output]) -> str:
    return ", ".join(output.name for output in outputs)


def _correlation(output: Output) -> str:
    return f"a correlation of {output.innovations.correlation:.2f} at a lag of {output.innovations.lag}"
