"""The quantities that people read, from a model's vectors: a quaternion is shown as Euler angles."""

from collections.abc import Sequence

import numpy as np

from mcuf_nb import rotations
from mcuf_nb.internal import Array, Space

_EULER = ("roll", "pitch", "yaw")
_AXES = ("x", "y", "z")
# How the two horizontal positions are commonly named, each pair with the one that points right first.
_PLANES = (("x", "y"), ("e", "n"), ("east", "north"), ("lon", "lat"), ("longitude", "latitude"))
_PATTERNS = ("{}", "p{}", "p_{}", "pos{}", "pos_{}", "position_{}", "{}_pos", "{}_m")


class Quantities:
    """Of the points in a `space`. `shown` names a value for each of its rows, and `errors` the error in each."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.shown, self.errors = list(space.rows), list(space.rows)
        for quaternion, (_, rows) in zip(space.rotations, space.turns, strict=True):
            for row, angle, axis in zip(rows, _EULER, _AXES, strict=True):
                self.shown[row] = f"{angle} of {','.join(quaternion)} (deg)"
                self.errors[row] = f"{','.join(quaternion)} about the world's {axis} (deg)"

    def title(self, name: str) -> str | None:
        """What is shown for an element of the vector. A quaternion's scalar has nothing."""
        return self.shown[self.space.rows.index(name)] if name in self.space.rows else None

    def values(self, vectors: Array) -> Array:
        values = vectors[:, self.space.row_places].astype(float)
        for parts, rows in self.space.turns:
            values[:, rows] = np.degrees(rotations.to_euler(vectors[:, parts]))
        return values

    def in_degrees(self, errors: Array) -> Array:
        """Errors or their deviations, in the units of `self.errors`."""
        errors = errors.astype(float)
        for _, rows in self.space.turns:
            errors[:, rows] = np.degrees(errors[:, rows])
        return errors

    def less(self, vectors: Array, errors: Array) -> Array:
        """The values of the vectors from which `vectors` differ by `errors`."""
        return self.values(self.space.move(vectors.astype(float), -errors))

    def deviations(self, vectors: Array, P: Array) -> Array:
        """Of the values. A small turn in the world's frame changes the Euler angles by `rates` times itself."""
        variances = np.diagonal(P, axis1=1, axis2=2).astype(float)
        for parts, rows in self.space.turns:
            _, pitch, yaw = rotations.to_euler(vectors[:, parts]).T
            rates = np.zeros((len(vectors), 3, 3))
            rates[:, 0, 0], rates[:, 0, 1] = np.cos(yaw) / np.cos(pitch), np.sin(yaw) / np.cos(pitch)
            rates[:, 1, 0], rates[:, 1, 1] = -np.sin(yaw), np.cos(yaw)
            rates[:, 2] = rates[:, 0] * np.sin(pitch)[:, None] + (0, 0, 1)
            variances[:, rows] = (rates @ P[:, rows][:, :, rows] * rates).sum(axis=2)
        return self.in_degrees(np.sqrt(variances))


def plane(names: Sequence[str]) -> tuple[str, str] | None:
    """The two of `names` that are horizontal positions, if there seem to be any: the one to the right, and up."""
    by_lower_case = {name.lower(): name for name in names}
    for pattern in _PATTERNS:
        for pair in _PLANES:
            right, up = (by_lower_case.get(pattern.format(word)) for word in pair)
            if right and up:
                return right, up
    return None
