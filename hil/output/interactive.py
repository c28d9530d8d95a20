"""interactive.html: the report's panels in plotly.js, with the library and the data inside the one file."""

import base64
import hashlib
import html
import json
import string
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.output import tables
from hil.output.canvas import ALARM, COLOURS, MARK
from hil.output.marks import Mark
from hil.output.panels import BAND_NAME, TIME_LABEL, Layer, Panel, Panels
from hil.output.recording import Points
from hil.output.text import printable
from hil.output.traces import Traces
from hil.output.track import Track, track_of
from mcuf_nb.internal import Array, import_extra

MOST_VALUES = 16_000_000  # in the page, which is then about 100 MB
_MOST_ON_TRACK = 20_000
_FINE = 1e-6  # float32 serves for a series whose every value it holds to this share of the series' span


class _Arrays:
    """The page's arrays, each once, as many series share their times."""

    def __init__(self) -> None:
        self.blocks: list[str] = []
        self._places: dict[tuple[bytes, int], int] = {}

    def place(self, values: Array, exact: bool) -> int:
        short = values.astype("<f4")
        serves = not exact and np.abs(short - values).max() <= _FINE * np.ptp(values)
        stored = short if serves else values.astype("<f8")
        content = stored.tobytes()
        key = hashlib.sha256(content).digest(), stored.itemsize
        if key not in self._places:
            self._places[key] = len(self.blocks)
            opening = f'<script type="application/octet-stream" data-bytes="{stored.itemsize}">'
            self.blocks.append(f"{opening}{base64.b64encode(content).decode()}</script>")
        return self._places[key]

    def points(self, points: Points) -> dict[str, int]:
        return {"x": self.place(points.t, exact=True), "y": self.place(points.values, exact=False)}


def interactive_html(
    summary: tables.Summary, traces: Mapping[str, Traces], marks: Sequence[Mark], deadline: float | None
) -> str:
    own, arrays = next(iter(traces.values())), _Arrays()
    counts = [count for each in traces.values() for count in each.counts.values()]
    most = _fair_share(counts, MOST_VALUES)
    groups = Panels(own, {kind: each.view(own.span, most) for kind, each in traces.items()}, deadline).by_title()
    track = track_of(traces, marks, _MOST_ON_TRACK)
    page = {
        "span": own.span,
        "timeLabel": TIME_LABEL,
        "colours": {"band": COLOURS[0], "mark": MARK, "alarm": ALARM},
        "bandName": BAND_NAME,
        "marks": [{"number": mark.number, "span": mark.span, "text": printable(mark.text)} for mark in marks],
        "groups": [{"title": title, "panels": [_panel(p, arrays) for p in panels]} for title, panels in groups.items()],
        "track": track and _track(track, arrays),
    }
    detail = "Zoom in to see every step."
    if most < max(counts):
        detail = f"The run is long, so a series keeps {most:,} points: the lowest and highest of each stretch."
    here = Path(__file__)
    return string.Template(here.with_suffix(".html").read_text(encoding="utf-8")).substitute(
        title=html.escape(printable(tables.headline(summary))),
        outcome=html.escape(printable(tables.outcome(summary))),
        detail=detail,
        page=json.dumps(page).replace("<", "\\u003c"),  # or a name could end the script that holds it
        arrays="\n".join(arrays.blocks),
        library=import_extra("plotly.offline", "interactive").get_plotlyjs(),
        script=here.with_suffix(".js").read_text(encoding="utf-8"),
    )


def _fair_share(counts: list[int], total: int) -> int:
    """The most that any may keep, if all together keep no more than `total`."""
    for served, count in enumerate(sorted(counts)):
        share = total // (len(counts) - served)
        if count > share:
            return share
        total -= count
    return max(*counts, 2)


def _panel(panel: Panel, arrays: _Arrays) -> dict[str, Any]:
    return {
        "title": printable(panel.title),
        "layers": _layers(panel.layers, arrays),
        "band": [arrays.points(edge) for edge in panel.band or () if edge.t.size],
        "limits": panel.limits,
        "logarithmic": panel.logarithmic,
        "deadline": panel.deadline,
        "lanes": [name for name, _ in panel.lanes],
    }


def _track(track: Track, arrays: _Arrays) -> dict[str, Any]:
    return {"names": list(map(printable, track.names)), "layers": _layers(track.layers, arrays), "limits": track.limits}


def _layers(layers: Sequence[Layer], arrays: _Arrays) -> list[dict[str, Any]]:
    return [
        {"name": layer.name, "colour": layer.colour, "style": layer.style, **arrays.points(layer.points)}
        for layer in layers
        if layer.points.t.size
    ]
