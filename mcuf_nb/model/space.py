"""How states or outputs differ and are moved: most by a sum, angles round a circle, and rotations by a turn."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcuf_nb import rotations
from mcuf_nb.errors import InputError
from mcuf_nb.events import Array
from mcuf_nb.validation import checks

Quaternions = tuple[tuple[str, ...], ...]


def wrap(angles: Any) -> Any:
    """The same directions, from -pi to pi."""
    return angles - 2 * math.pi * np.rint(angles * (0.5 / math.pi))


@dataclass(frozen=True)
class Space:
    """Points have a value for each of `names`, and shifts one for each of `rows`, along their last axis.

    A rotation's shift is a rotation vector in the world's frame, in the rows of the quaternion's vector part.
    The methods take floats or traced values alike, so the kernels and the scores share one definition.
    """

    names: tuple[str, ...]
    angles: tuple[str, ...] = ()
    rotations: Quaternions = ()
    bounds: tuple[tuple[str, float, float], ...] = ()

    @cached_property
    def rows(self) -> tuple[str, ...]:
        scalars = [names[0] for names in self.rotations]
        return tuple(name for name in self.names if name not in scalars)

    @cached_property
    def row_places(self) -> list[int]:
        """Where the name of each row is among the names."""
        return [self.names.index(name) for name in self.rows]

    @cached_property
    def angle_rows(self) -> list[int]:
        return [row for row, name in enumerate(self.rows) if name in self.angles]

    @cached_property
    def turns(self) -> list[tuple[list[int], list[int]]]:
        """For each rotation, its four places and its three rows."""
        return [([*map(self.names.index, names)], [*map(self.rows.index, names[1:])]) for names in self.rotations]

    def places_of(self, row: int) -> list[int]:
        """The places that a row belongs to."""
        return next((places for places, rows in self.turns if row in rows), [self.row_places[row]])

    def move(self, x: Any, shift: Any) -> Any:
        """Each point moved by its shift, with no wrapping and no bounds."""
        result = x.copy()
        result[..., self.row_places] = x[..., self.row_places] + shift
        for places, rows in self.turns:
            result[..., places] = rotations.compose(rotations.from_rotation_vector(shift[..., rows]), x[..., places])
        return result

    def clip(self, x: Any) -> Any:
        result = x.copy()
        for name, low, high in self.bounds:
            place = [self.names.index(name)]
            for limit, keep in ((low, np.maximum), (high, np.minimum)):
                if math.isfinite(limit):
                    result[..., place] = keep(result[..., place], limit)
        return result

    def settle(self, x: Any) -> Any:
        """The points within their bounds, with angles wrapped and quaternions of unit length."""
        result = self.clip(x)
        if places := [self.row_places[row] for row in self.angle_rows]:
            result[..., places] = wrap(x[..., places])
        for places, _ in self.turns:
            result[..., places] = rotations.normalise(x[..., places])
        return result

    def retract(self, x: Any, shift: Any) -> Any:
        return self.settle(self.move(x, shift))

    def difference(self, x: Any, origin: Any, near: Any = 0.0) -> Any:
        """The shift that takes `origin` to `x`. An angle's is the one closest to the shift `near`."""
        shift = (x - origin)[..., self.row_places]
        if self.angle_rows:
            shift[..., self.angle_rows] = (wrap(shift - near) + near)[..., self.angle_rows]
        for places, rows in self.turns:
            turn = rotations.compose(x[..., places], rotations.inverse(origin[..., places]))
            shift[..., rows] = rotations.to_rotation_vector(turn)
        return shift

    def lift(self, x: Any, shift: Any) -> Any:
        """The change in one point for a small shift."""
        change = x.copy()
        change[self.row_places] = shift
        for places, rows in self.turns:
            change[places] = rotations.compose([0.0, *(0.5 * shift[rows])], x[places])
        return change

    def project(self, x: Any, change: Any) -> Any:
        """The shift for a small change in one point, whose quaternions may have any length."""
        shift = change[self.row_places]
        for places, rows in self.turns:
            scale = 2 / sum(part * part for part in x[places])
            shift[rows] = scale * rotations.compose(change[places], rotations.inverse(x[places]))[1:]
        return shift

    def checked(self, label: str, given: Any) -> Array:
        """A point that a user gave, with its quaternions scaled to unit length."""
        x = checks.vector(label, given, self.names)
        for names, (places, _) in zip(self.rotations, self.turns, strict=True):
            length = np.linalg.norm(x[places])
            if not 1e-6 < length < math.inf:
                raise InputError(f"in {label}, ({', '.join(names)}) is no rotation. (1, 0, 0, 0) is the one by nothing")
            # One that is of unit length but for rounding keeps its bits.
            x[places] /= length if abs(length - 1) > 1e-15 else 1.0
        for name, low, high in self.bounds:
            value = x[self.names.index(name)]
            # A float32 filter holds its bounds rounded.
            if not low - 1e-7 * abs(low) <= value <= high + 1e-7 * abs(high):
                raise InputError(f"in {label}, {name} is {value:g}, outside its bounds of {low:g} to {high:g}")
        return x


def checked_rotations(given: Any, names: tuple[str, ...], angles: tuple[str, ...]) -> Quaternions:
    groups = list(given) if isinstance(given, Iterable) else [given]
    if len(groups) == 4 and all(isinstance(group, str) for group in groups):
        groups = [groups]
    found = tuple(checks.subset("a rotation", group, names) for group in groups)
    if any(len(group) != 4 for group in found):
        raise InputError("each rotation is four names, scalar first, as in rotations=[('qw', 'qx', 'qy', 'qz')]")
    taken = [*angles, *(name for group in found for name in group)]
    for name in taken:
        if taken.count(name) > 1:
            raise InputError(f"{name!r} can be an angle or part of one rotation, but no more")
    return found


def checked_bounds(given: Any, free: Space) -> dict[str, tuple[float, float]]:
    """None, at either end, is no bound."""
    if not isinstance(given, Mapping):
        raise InputError("bounds must map states to their least and most, as in {'charge': (0, 1)}")
    found = {}
    for name in checks.subset("bounds", list(given), free.names):
        if name in free.angles or any(name in group for group in free.rotations):
            raise InputError(f"{name!r} is an angle or part of a rotation, so it cannot have bounds")
        ends = checks.vector(f"bounds of {name!r}", given[name], ("least", "most"), finite=False)
        low, high = np.where(np.isnan(ends), [-math.inf, math.inf], ends).tolist()
        if not low < high:
            raise InputError(f"the bounds of {name!r} must rise, but are {low:g} and {high:g}")
        found[name] = low, high
    return found
