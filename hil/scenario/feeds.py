"""From a table's columns to the model's values: `scale`, `offset`, `constants` and `geodetic`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.logs import Column
from hil.scenario import values
from mcuf_nb import InputError
from mcuf_nb.internal import check_keys, number, within

FEED_KEYS = ("scale", "offset", "geodetic")
COORDINATES = ("latitude", "longitude", "height")
AXES = ("north", "east", "down", "up")  # the columns that `geodetic` adds
NOISE_ROLES = ("std", "R")
_LARGEST = 1e100


@dataclass(frozen=True)
class Feed:
    """Where one value comes from: `factor` times a column or a local axis, plus `offset`. A constant has neither."""

    role: str  # geodetic, outputs, aux, std, R, inputs or states
    place: int
    column: Column | None = None
    axis: str | None = None
    factor: float = 1.0
    offset: float = 0.0

    @property
    def is_constant(self) -> bool:
        return self.column is None and self.axis is None


def columns_of(feeds: Sequence[Feed]) -> list[Column]:
    """What must be read from the file, in the order of the feeds."""
    return [feed.column for feed in feeds if feed.column is not None]


def places_of(feeds: Sequence[Feed], *roles: str) -> list[int]:
    return sorted(feed.place for feed in feeds if feed.role in roles)


def parse_feeds(table: dict[str, Any], roles: Mapping[str, Sequence[str]]) -> tuple[Feed, ...]:
    """`roles` has the names that each key may give a column for. The first key must give at least one."""
    main, roles = next(iter(roles)), {"geodetic": COORDINATES, **roles}
    mapped = {role: check_keys(role, table.get(role, {}), names) for role, names in roles.items()}
    if not mapped[main]:
        raise InputError(f"{main} is empty. Give a column for at least one")
    named = [name for columns in mapped.values() for name in columns]
    scale, offset = (_numbers(key, table.get(key, {}), named) for key in ("scale", "offset"))
    feeds = []
    for role, columns in mapped.items():
        for name, given in columns.items():
            column = values.column(f"{role}.{name}", given)
            place, factor = roles[role].index(name), scale.get(name, 1.0)
            if role in NOISE_ROLES:  # a deviation is in the unit of its output, and a variance in its square
                feeds.append(Feed(role, place, column, factor=abs(factor) if role == "std" else factor**2))
            elif mapped["geodetic"] and role != "geodetic" and column in AXES:
                feeds.append(Feed(role, place, None, given, factor, offset.get(name, 0.0)))
            else:
                feeds.append(Feed(role, place, column, None, factor, offset.get(name, 0.0)))
    if "geodetic" in table:
        _check_geodetic(mapped["geodetic"], {feed.axis for feed in feeds if feed.axis})
    role = "inputs" if "inputs" in roles else "aux"
    free = [name for name in roles.get(role, ()) if name not in mapped[role]]
    for name, value in check_keys("constants", table.get("constants", {}), free).items():
        feeds.append(Feed(role, roles[role].index(name), offset=number(f"constants.{name}", value)))
    return tuple(feeds)


def _numbers(key: str, table: object, names: Sequence[str]) -> dict[str, float]:
    given = check_keys(key, table, names)
    return {name: number(f"{key}.{name}", value, -_LARGEST, _LARGEST) for name, value in given.items()}


def _check_geodetic(columns: dict[str, Any], axes: set[str]) -> None:
    with within("geodetic"):
        for name in COORDINATES if axes & {"down", "up"} else COORDINATES[:2]:
            values.required(columns, name, '"column"')
    if not axes:
        raise InputError(f'geodetic adds the columns {", ".join(AXES)}, but none is used. Name one, as in x = "east"')


def parse_origin(table: object) -> tuple[float, float, float]:
    """Degrees, degrees and metres."""
    table = check_keys("it", table, COORDINATES)
    return (
        number("latitude", values.required(table, "latitude", "48.1"), -90, 90),
        number("longitude", values.required(table, "longitude", "11.6"), -180, 360),
        number("height", values.required(table, "height", "0"), -1e6, 1e9),
    )
