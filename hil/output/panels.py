"""What each plot holds. The report and the interactive page draw the same panels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.output.canvas import ALARM, COLOURS, FAINT, INK, SMOOTH
from hil.output.recording import Key, Points, View
from hil.output.traces import BAND, Traces
from mcuf_nb import Health

Style = Literal["line", "dashes", "dotted", "dots", "specks", "crosses", "stairs"]
Limits = tuple[float, float]
BAND_NAME = f"±{BAND:g} σ"
TIME_LABEL = "seconds from the start"
_HEALTH_COLOURS = {Health.STARTING: FAINT, Health.TRACKING: COLOURS[2], Health.COASTING: COLOURS[1], Health.LOST: ALARM}
_LEAST_NIS = 0.01
_LEAST_TIME = 1e-3  # µs
LARGEST = 1e30  # a diverged filter's values would overflow the axes
_WILD = 4  # a filter that spans this many times what the typical one does may leave the plot
_ROOM = 0.5  # that it gets on either side, as a share of the others' span


@dataclass(frozen=True)
class Layer:
    name: str
    points: Points
    colour: str
    style: Style = "line"


@dataclass(frozen=True)
class Panel:
    title: str
    layers: list[Layer]  # the first is drawn on top
    band: tuple[Points, Points] | None = None  # its low and its high edge
    limits: Limits | None = None  # what must be in view; None for all
    logarithmic: bool = False
    deadline: float | None = None
    lanes: tuple[tuple[str, str], ...] = ()  # for stairs: the name and the colour of each whole number from 0


class Panels:
    """The panels of one stretch of time. `views` are by kind; the first is of `own`, the scenario's own filter."""

    def __init__(self, own: Traces, views: Mapping[str, View], deadline: float | None) -> None:
        self._own, self._views, self._deadline = own, views, deadline
        self._view = next(iter(views.values()))

    def by_title(self) -> dict[str, list[Panel]]:
        own, sensors = self._own, self._own.outputs.items()
        innovations = [self.innovation(sensor, name) for sensor, each in sensors for name in each.errors]
        groups = {
            "Health": [self.health()],
            "Estimates": [self.estimate(name) for name in own.shown],
            "Errors against the truth": [self.error(name) for name in own.errors],
            "Measurements": [self.reading(sensor, name) for sensor, each in sensors for name in each.shown],
            "Innovations, NIS and iterations": [*innovations, self.nis(), self.iterations()],
            "Latency over time": [self.latency()],
        }
        return {title: kept for title, panels in groups.items() if (kept := drawn(panels))}

    def health(self) -> Panel:
        layers = [self._layer("reset", ("reset",), INK, "crosses"), self._layer("health", ("health",), FAINT, "stairs")]
        lanes = tuple((str(health), _HEALTH_COLOURS[health]) for health in Health)
        return Panel("health", layers, limits=(-0.4, len(lanes) - 0.6), lanes=lanes)

    def estimate(self, name: str) -> Panel:
        lines, truth = self._of_each_filter(("x", name)), self._layer("truth", ("truth", name), INK, "dashes")
        smoothed = self._layer("smoothed", ("smoothed", name), SMOOTH, "dotted")
        limits, wild = tame_limits(lines, truth.points)
        band = self._points(("low", name)), self._points(("high", name))
        limits = _with_band(limits, band) if lines[0].name not in wild else limits
        return Panel(noted(name, wild), [truth, smoothed, *lines], band, limits)

    def error(self, name: str) -> Panel:
        lines, band = self._of_each_filter(("error", name)), self._about_zero(("error band", name))
        limits, wild = tame_limits(lines)
        return Panel(noted(name, wild), lines, band, _with_band(limits, band))

    def reading(self, sensor: str, name: str) -> Panel:
        # With aux values, successive samples may be of different beacons, which a line would join.
        style: Style = "specks" if self._own.model.sensors[sensor].aux else "line"
        layers = [
            self._layer("predicted", ("predicted", sensor, name), INK, style),
            self._layer("rejected", ("rejected", sensor, name), ALARM, "crosses"),
            self._layer("not rejected", ("used", sensor, name), COLOURS[4], "dots"),
        ]
        return Panel(f"{sensor}: {name}", layers)

    def innovation(self, sensor: str, name: str) -> Panel:
        dots = self._layer("innovation", ("innovation", sensor, name), COLOURS[0], "dots")
        band, limits = self._about_zero(("innovation band", sensor, name)), None
        if dots.points.t.size:
            # Outliers would flatten the band, which is what this plot is for.
            reach = max(3 * np.median(np.abs(dots.points.values)), 1.5 * np.median(band[1].values))
            limits = -float(reach), float(reach)
        return Panel(f"{sensor}: {name}", [dots], band, limits)

    def nis(self) -> Panel:
        layers = self._of_each_filter(("nis",), "dots", _LEAST_NIS)
        return Panel(f"NIS, shown from {_LEAST_NIS}", layers, logarithmic=True)

    def iterations(self) -> Panel:
        return Panel("iterations", self._of_each_filter(("iterations",), "dots"))

    def latency(self) -> Panel:
        response = Layer("response, with waiting", self._points(("response",), least=_LEAST_TIME), FAINT)
        layers = [*self._of_each_filter(("latency",), least=_LEAST_TIME), response]
        return Panel("latency (µs)", layers, logarithmic=True, deadline=self._deadline)

    def _points(self, key: Key, view: View | None = None, least: float = -LARGEST) -> Points:
        t, values = (self._view if view is None else view)[key]
        return Points(t, values.clip(least, LARGEST))

    def _layer(self, name: str, key: Key, colour: str, style: Style) -> Layer:
        return Layer(name, self._points(key), colour, style)

    def _of_each_filter(self, key: Key, style: Style = "line", least: float = -LARGEST) -> list[Layer]:
        return [
            Layer(kind, self._points(key, view, least), colour, style)
            for colour, (kind, view) in zip(COLOURS, self._views.items(), strict=False)
        ]

    def _about_zero(self, key: Key) -> tuple[Points, Points]:
        high = self._points(key)
        return Points(high.t, -high.values), high


def drawn(panels: list[Panel]) -> list[Panel]:
    """Those that have something to show."""
    return [panel for panel in panels if any(layer.points.t.size for layer in panel.layers)]


def tame_limits(lines: list[Layer], *references: Points) -> tuple[Limits | None, list[str]]:
    """Limits that hold the references and all filters but those that would flatten the rest; and which those are."""
    ranges = {line.name: _range(line.points) for line in lines if line.points.t.size}
    kept = [_range(points) for points in references if points.t.size]
    if not ranges:
        return None, []
    spans = sorted(high - low for low, high in [*ranges.values(), *kept])
    typical = next((span for span in spans[(len(spans) - 1) // 2 :] if span), 0.0)
    wild = [name for name, (low, high) in ranges.items() if high - low > _WILD * typical and len(ranges) > 1]
    kept += [edges for name, edges in ranges.items() if name not in wild]
    low, high = min(edges[0] for edges in kept), max(edges[1] for edges in kept)
    room = _ROOM * (high - low) if wild else 0.0
    return (low - room, high + room), wild


def noted(title: str, wild: list[str]) -> str:
    return f"{title} (off the scale: {', '.join(wild)})" if wild else title


def _range(points: Points) -> Limits:
    return float(points.values.min()), float(points.values.max())


def _with_band(limits: Limits | None, band: tuple[Points, Points]) -> Limits | None:
    """The view takes in most of the band, but not all: at the start it is often far wider than ever after."""
    low, high = (edge.values for edge in band)
    if limits is None or not (low.size and high.size):
        return limits
    return min(limits[0], float(np.percentile(low, 10))), max(limits[1], float(np.percentile(high, 90)))
