"""The report's pictures. The first of `traces` is the scenario's own filter; any others are compared with it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from hil.output.canvas import ALARM, COLOURS, MARK, canvas, label, logarithmic
from hil.output.marks import Mark
from hil.output.panels import BAND_NAME, TIME_LABEL, Layer, Limits, Panel, Panels, drawn
from hil.output.recording import Span, View
from hil.output.traces import Traces
from hil.output.track import Track, track_of
from hil.replay.distribution import Distribution

MOST_POINTS = 12_000  # of a series in one picture: a dozen for each pixel across
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashes": {"linestyle": "--"},
    "dotted": {"linestyle": ":", "linewidth": 1.3},
    "dots": {"linestyle": "", "marker": ".", "markersize": 3},
    "specks": {"linestyle": "", "marker": ".", "markersize": 1.2, "markeredgewidth": 0},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 5},
    "stairs": {"drawstyle": "steps-post", "linewidth": 0.6},
}
_MARGIN = 0.05  # about the limits of a plot, as a share of their span
_MOST_CLOSE_UPS, _MOST_OF_A_KIND = 8, 2  # in a report; panels of states, or of outputs, in one close-up
_CLOSE_STEPS = 40  # on either side of a mark


def pictures(
    traces: Mapping[str, Traces], marks: Sequence[Mark], spreads: Mapping[str, Distribution], deadline: float | None
) -> Iterator[tuple[str, bytes]]:
    """Each picture's title, and its PNG. All that are over time share one axis, so an event is at one place in all."""
    own = next(iter(traces.values()))
    if track := track_of(traces, marks, MOST_POINTS):
        yield "Track from above", _from_above(track)
    for title, panels in Panels(own, _views(traces, own.span), deadline).by_title().items():
        timing = title == "Latency over time"
        yield title, _over_time(panels, own.span, [mark for mark in marks if mark.is_timing == timing])
    yield "Latency by percentile", _percentiles(spreads, deadline)


def close_ups(
    traces: Mapping[str, Traces], marks: Sequence[Mark], deadline: float | None
) -> Iterator[tuple[Mark, bytes]]:
    """A picture of the steps about each mark, unless they are most of the run."""
    own = next(iter(traces.values()))
    first, last = own.span
    for mark in marks[:_MOST_CLOSE_UPS]:
        span = _about(mark, own)
        if 2 * (span[1] - span[0]) < last - first:
            views = _views(traces, span)
            panels = Panels(own, views, deadline)
            chosen = [panels.latency()] if mark.is_timing else _concerned(mark, own, panels, next(iter(views.values())))
            if drawn(chosen):
                yield mark, _over_time(drawn(chosen), span, [mark])


def _views(traces: Mapping[str, Traces], span: Span) -> dict[str, View]:
    return {kind: each.view(span, MOST_POINTS) for kind, each in traces.items()}


def _about(mark: Mark, own: Traces) -> Span:
    """A long finding is shown by how it began."""
    (first, last), (start, end) = own.span, mark.span
    reach = _CLOSE_STEPS * (last - first) / max(own.counts["iterations",], 1)
    end = min(end, start + (last - first) / 5)
    reach = max(reach, (end - start) / 4)
    return max(start - reach, first), min(end + reach, last)


def _concerned(mark: Mark, own: Traces, panels: Panels, view: View) -> list[Panel]:
    """The mark's states, or else the first; and its sensor's outputs that have the largest innovations here."""

    def largest_innovation(output: tuple[str, str, str]) -> float:
        innovations, band = (view[kind, output[0], output[2]].values for kind in ("innovation", "innovation band"))
        return float(np.abs(innovations).max(initial=0)) / float(np.median(band)) if band.any() else 0.0

    states = [title for name in mark.states if (title := own.title(name))]
    sensors = [mark.sensor] if mark.sensor in own.outputs else list(own.outputs)
    outputs = [
        (sensor, *names)
        for sensor in sensors
        for names in zip(own.outputs[sensor].shown, own.outputs[sensor].errors, strict=True)
    ]
    outputs.sort(key=largest_innovation, reverse=True)
    return [
        *map(panels.estimate, states[: _MOST_OF_A_KIND + 1] or own.shown[:_MOST_OF_A_KIND]),
        *(panels.reading(sensor, name) for sensor, name, _ in outputs[:_MOST_OF_A_KIND]),
    ]


def _over_time(panels: Sequence[Panel], span: Span, marks: Sequence[Mark]) -> bytes:
    with canvas(len(panels), 1.3 if len(panels) > 2 else 1.6) as page:
        for axes, panel in zip(page.axes, panels, strict=True):
            _draw(axes, panel)
            for mark in marks:
                _mark(axes, mark, span, numbered=axes is page.axes[0])
        page.axes[0].set_xlim(_padded(span, 0.01))
        return page.finish(TIME_LABEL)


def _draw(axes: Any, panel: Panel) -> None:
    _layers(axes, panel.layers)
    if panel.band and panel.band[0].t.size:
        outline = np.concatenate([np.column_stack(panel.band[0]), np.column_stack(panel.band[1])[::-1]])
        # A patch would find its limits point by point, in Python.
        band = PolyCollection([outline], color=COLOURS[0], alpha=0.2, linewidth=0, label=BAND_NAME)
        axes.add_collection(band, autolim=False)
    if panel.limits:
        axes.set_ylim(_padded(panel.limits))
        _beyond(axes, panel)
    if panel.lanes:
        _lanes(axes, panel)
    _against_deadline(axes, panel.deadline)
    if panel.logarithmic:
        logarithmic(axes)
    if panel.title == "iterations":
        axes.yaxis.get_major_locator().set_params(integer=True)
    axes.set_title(label(panel.title), loc="left")


def _layers(axes: Any, layers: Sequence[Layer]) -> None:
    for order, layer in enumerate(layers):
        if layer.points.t.size:
            style = _STYLES[layer.style]
            axes.plot(*layer.points, color=layer.colour, label=layer.name, zorder=4 - order / 10, **style)


def _lanes(axes: Any, panel: Panel) -> None:
    """A bar for as long as each value holds. Its edge keeps the shortest one in sight."""
    t, values = next(layer.points for layer in panel.layers if layer.style == "stairs")
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan))
    spans = np.column_stack([t[firsts], np.diff(t[firsts], append=t[-1])])
    for lane, (_, colour) in enumerate(panel.lanes):
        axes.broken_barh(spans[values[firsts] == lane], (lane - 0.35, 0.7), color=colour, linewidth=0.8, zorder=3.95)
    axes.set_yticks(range(len(panel.lanes)), [name for name, _ in panel.lanes])


def _beyond(axes: Any, panel: Panel) -> None:
    """A line is seen to leave the plot, but a dot would just be missing."""
    low, high = axes.get_ylim()
    for t, values in (layer.points for layer in panel.layers if layer.style == "dots"):
        for outside, edge, arrow in ((values < low, low, "v"), (values > high, high, "^")):
            if outside.any():
                style = {"color": ALARM, "markersize": 3, "clip_on": False, "label": "off the scale"}
                axes.plot(t[outside], np.full(outside.sum(), edge), arrow, **style)


def _mark(axes: Any, mark: Mark, span: Span, numbered: bool) -> None:
    start, end = mark.span
    axes.axvline(start, color=MARK, linewidth=0.8, linestyle=":", zorder=1)
    if end > start:
        axes.axvspan(start, end, color=MARK, alpha=0.08, linewidth=0, zorder=0)
    if numbered and span[0] <= start <= span[1]:
        _number(axes, mark.number, (start, 0.92), axes.get_xaxis_transform())


def _number(axes: Any, number: int, place: tuple[float, float], coordinates: Any) -> None:
    """Marks often fall together, so they take turns at four heights."""
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": MARK, "linewidth": 0.6}
    offset = {"xytext": (4, -13 * ((number - 1) % 4)), "textcoords": "offset points", "va": "center"}
    axes.annotate(str(number), place, xycoords=coordinates, color=MARK, fontsize=8, bbox=box, zorder=6, **offset)


def _padded(limits: Limits, share: float = _MARGIN) -> Limits:
    low, high = limits
    margin = max(share * (high - low), 1e-9 * max(abs(low), abs(high))) if high > low else share * (abs(low) or 1)
    return low - margin, high + margin


def _from_above(track: Track) -> bytes:
    with canvas(1, 5.0) as page:
        axes = page.axes[0]
        _layers(axes, track.layers)
        for number, place in track.marks.items():
            axes.plot(*place, "o", color=MARK, markersize=4, zorder=5)
            _number(axes, number, place, "data")
        # One scale on both axes, so that a circle is round.
        box = axes.get_window_extent()
        right, up = map(_padded, track.limits)
        scale = max((right[1] - right[0]) / box.width, (up[1] - up[0]) / box.height) / 2
        axes.set_xlim(np.mean(right) + scale * box.width * np.array([-1, 1]))
        axes.set_ylim(np.mean(up) + scale * box.height * np.array([-1, 1]))
        axes.set_title(label(track.title), loc="left")
        return page.finish(label(track.names[0]))


def _against_deadline(axes: Any, deadline: float | None) -> None:
    if deadline:
        axes.axhline(deadline, color=ALARM, linestyle="--", label="deadline")


def _percentiles(spreads: Mapping[str, Distribution], deadline: float | None) -> bytes:
    curves = {
        "latency_us": "compute",
        "raw_latency_us": "compute, first pass",
        "response_us": "response",
        "link_us": "link",
    }
    with canvas(1, 2.0) as page:
        axes = page.axes[0]
        # Each step to the right is another nine, out to the worst step.
        depth = np.log10(max(spreads["response_us"].count, 10))
        nines = np.linspace(0, depth, 200)
        shares = np.append(1 - 10 ** -nines[:-1], 1)
        for order, (name, text) in enumerate(curves.items()):
            if spreads[name].count:
                values = spreads[name].percentiles(shares).clip(1e-3)
                axes.plot(nines, values, color=COLOURS[order], label=text, zorder=3 - order / 10)
        ticks = [np.log10(2), *range(1, int(depth - 0.2) + 1)]
        axes.set_xticks([*ticks, depth], [*(f"{100 - 100 * 10.0**-tick:.8g}" for tick in ticks), "worst"])
        _against_deadline(axes, deadline)
        logarithmic(axes)
        axes.set_ylabel("µs")
        return page.finish("percentile")
