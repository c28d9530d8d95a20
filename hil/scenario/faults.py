"""The tables `[[fault]]`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hil.scenario import values
from mcuf_nb import InputError, Model
from mcuf_nb.internal import MAX_SEED, NO_SENSOR, Space, check_keys, checks, number, output_space, whole_number

# Each kind's own keys, and the share of the window's samples that it hits unless told.
KINDS: dict[str, tuple[tuple[str, ...], float]] = {
    "spike": (("size", "outputs"), 0.05),
    "burst": (("size", "length", "outputs"), 0.01),
    "bias": (("size", "outputs"), 1.0),
    "dropout": ((), 1.0),
    "stuck": (("value", "outputs"), 1.0),
    "nan": (("outputs",), 1.0),
    "quantise": (("size", "outputs"), 1.0),
    "jitter": (("by",), 1.0),
    "delay": (("by",), 1.0),
    "duplicate": ((), 0.05),
    "reorder": ((), 0.05),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    places: dict[int, tuple[int, ...]]  # by stream: which of its outputs or inputs are hit
    spaces: tuple[Space, ...]  # by stream: all its outputs or inputs
    window: tuple[int, int]  # nanoseconds from the start; the end is left out
    share: float
    seed: int
    size: tuple[float, float]  # the least and the most
    length: int
    value: float | None
    by: int  # nanoseconds


def parse_fault(table: object, model: Model, sensors: Sequence[int]) -> Fault:
    """`sensors` has each stream's sensor, or NO_SENSOR for one of inputs."""
    common = ("kind", "stream", "window", "share", "seed")
    table = check_keys("it", table, {*common, *(key for keys, _ in KINDS.values() for key in keys)})
    kind = values.choice("kind", values.required(table, "kind", '"spike"'), KINDS)
    own, share = KINDS[kind]
    check_keys(f"a {kind} fault", table, common + own)
    by = values.nanoseconds("by", values.required(table, "by", '"20 ms"')) if "by" in own else 0
    if not 0 <= by <= 10**15:
        raise InputError("by must be from 0 to a million seconds")
    each = list(model.sensors.values())
    spaces = tuple(Space(model.inputs) if sensor == NO_SENSOR else output_space(each[sensor]) for sensor in sensors)
    return Fault(
        kind,
        _places(table, model, sensors, spaces),
        spaces,
        values.window(table["window"]) if "window" in table else (-(2**63), 2**63 - 1),
        values.share("share", table.get("share", share)),
        whole_number("seed", table.get("seed", 0), 0, MAX_SEED),
        _size(kind, values.required(table, "size", "100")) if "size" in own else (0, 0),
        whole_number("length", table.get("length", 3), 1, 10**9),
        number("value", table["value"]) if "value" in table else None,
        by,
    )


def _size(kind: str, given: object) -> tuple[float, float]:
    if kind == "bias":
        return number("size", given), number("size", given)
    sizes = [number("size", size, 1e-150, 1e150) for size in values.as_list(given)]
    if len(sizes) not in ((1,) if kind == "quantise" else (1, 2)):
        raise InputError("size must be one number, or for a spike or a burst [least, most]")
    return min(sizes), max(sizes)


def _places(
    table: dict[str, Any], model: Model, sensors: Sequence[int], spaces: Sequence[Space]
) -> dict[int, tuple[int, ...]]:
    labels = ["inputs" if sensor == NO_SENSOR else list(model.sensors)[sensor] for sensor in sensors]
    chosen = table.get("stream")
    if chosen is None:
        streams = [stream for stream, sensor in enumerate(sensors) if sensor != NO_SENSOR]
    elif isinstance(chosen, str):
        values.choice("stream", chosen, dict.fromkeys(labels))
        streams = [stream for stream, label in enumerate(labels) if label == chosen]
    else:
        streams = [whole_number("stream", chosen, 1, len(sensors)) - 1]
    names = {stream: spaces[stream].names for stream in streams}
    known = tuple(dict.fromkeys(name for own in names.values() for name in own))
    wanted = checks.subset("outputs", table.get("outputs", known), known)
    places = {stream: tuple(k for k, name in enumerate(own) if name in wanted) for stream, own in names.items()}
    return {stream: hit for stream, hit in places.items() if hit}
