"""The track from above, where two of the states are a position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hil.output.canvas import COLOURS, INK, SMOOTH
from hil.output.marks import Mark
from hil.output.panels import LARGEST, Layer, Limits, noted, tame_limits
from hil.output.recording import Points
from hil.output.traces import Traces
from mcuf_nb.internal import Array


@dataclass(frozen=True)
class Track:
    title: str
    names: tuple[str, str]  # to the right, and up
    layers: list[Layer]  # whose points have the first position in place of a time
    limits: tuple[Limits, Limits]
    marks: dict[int, tuple[float, float]]  # where the estimate was, by the mark's number


def track_of(traces: Mapping[str, Traces], marks: Sequence[Mark], most: int) -> Track | None:
    """Each path has about `most` points at most."""
    own = next(iter(traces.values()))
    if own.plane is None or not len((estimate := _path(own, "x", most))[0]):
        return None
    paths = {kind: estimate if each is own else _path(each, "x", most) for kind, each in traces.items()}
    truth, smoothed = _path(own, "truth", most), _path(own, "smoothed", most)
    limits, wild = [], []
    for axis in (1, 2):
        lines = [Layer(kind, Points(path[0], path[axis]), INK) for kind, path in paths.items()]
        edges, leaving = tame_limits(lines, Points(truth[0], truth[axis]))
        assert edges is not None
        limits.append(edges)
        wild += leaving
    layers = [
        Layer("truth", Points(*truth[1:]), INK, "dashes"),
        Layer("smoothed", Points(*smoothed[1:]), SMOOTH, "dotted"),
        *(Layer(kind, Points(*path[1:]), colour) for colour, (kind, path) in zip(COLOURS, paths.items(), strict=False)),
    ]
    rows = {mark.number: np.abs(estimate[0] - mark.span[0]).argmin() for mark in marks if not mark.is_timing}
    places = {number: (float(estimate[1, row]), float(estimate[2, row])) for number, row in rows.items()}
    return Track(noted(own.plane[1], list(dict.fromkeys(wild))), own.plane, layers, (limits[0], limits[1]), places)


def _path(traces: Traces, what: str, most: int) -> Array:
    """Rows of time and of both positions. A long path keeps evenly spaced points, and the extremes of each piece."""
    assert traces.plane is not None
    keys = [(what, name) for name in traces.plane]
    stride, parts = max(traces.counts[keys[0]] // most, 1), [np.empty((3, 0))]
    for piece in traces.pieces(traces.span):
        right, up = (piece.get(key) for key in keys)
        if right and up and np.array_equal(right.t, up.t):
            part = np.array([right.t, right.values, up.values]).clip(-LARGEST, LARGEST)
            parts.append(part[:, np.union1d(np.arange(0, len(up.t), stride), [part.argmin(1), part.argmax(1)])])
    return np.hstack(parts)
