"""Rotations as unit quaternions (w, x, y, z), for a model's functions and for plain numbers.

Products are Hamilton's. An attitude `q` turns a vector of the body's frame into the world's. Angles are in radians.
Each function also takes rows of arguments, such as shape (K, 4), and raises `InputError` for any other shape.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcuf_nb.errors import InputError
from mcuf_nb.tracing.operand import as_operands, is_traced, where

__all__ = [
    "compose",
    "from_euler",
    "from_matrix",
    "from_rotation_vector",
    "inverse",
    "normalise",
    "rotate",
    "to_euler",
    "to_matrix",
    "to_rotation_vector",
]

# Added to a squared length that is then divided by. It changes no digit of a result, and float32 can hold it.
_TINY = 1e-30
# The Padé approximant of exp(a / 2) is N(a) / N(-a), and these are N's coefficients. It is exact to rounding for
# |a| <= 2 pi, costs a chip less than a sine and a cosine, and for an imaginary a has unit length by its form.
_PADE = [math.comb(11, k) / math.perm(22, k) / 2**k for k in range(12)]


def compose(a: ArrayLike, b: ArrayLike) -> NDArray[Any]:
    """The product of two quaternions: the rotation `b`, then `a`.

    For an attitude q, `compose(q, turn)` turns about the body's axes, and `compose(turn, q)` about the world's.
    """
    (aw, ax, ay, az), (bw, bx, by, bz) = _split(a, 4), _split(b, 4)
    return _join(
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by + ay * bw + az * bx - ax * bz,
        aw * bz + az * bw + ax * by - ay * bx,
    )


def inverse(q: ArrayLike) -> NDArray[Any]:
    """The rotation that undoes the unit quaternion `q`."""
    w, x, y, z = _split(q, 4)
    return _join(w, -x, -y, -z)


def normalise(q: ArrayLike) -> NDArray[Any]:
    """The quaternion `q` scaled to unit length. Four zeros give NaN."""
    w, x, y, z = _split(q, 4)
    scale = 1 / np.sqrt(w * w + x * x + y * y + z * z)
    return _join(scale * w, scale * x, scale * y, scale * z)


def rotate(q: ArrayLike, vector: ArrayLike) -> NDArray[Any]:
    """The three numbers of `vector`, turned by the unit quaternion `q`."""
    x, y, z = _split(vector, 3)
    return _join(*(a * x + b * y + c * z for a, b, c in _rows(q)))


def from_rotation_vector(vector: ArrayLike) -> NDArray[Any]:
    """The quaternion of a turn about `vector`, by its length: the exponential map."""
    x, y, z = _split(vector, 3)
    square = x * x + y * y + z * z
    periods = np.sqrt(square + _TINY) / (4 * math.pi)
    kept = 1 - np.rint(periods) / periods  # the share of the angle that is left without its whole periods
    square = square * kept * kept
    real, imaginary = _polynomial(_PADE[0::2], -square), _polynomial(_PADE[1::2], -square)
    lost = imaginary * imaginary * square
    twice = 2 / (real * real + lost)
    scale = twice * real * imaginary * kept
    return _join(1 - twice * lost, scale * x, scale * y, scale * z)


def to_rotation_vector(q: ArrayLike) -> NDArray[Any]:
    """The axis of the quaternion `q` times its angle, the short way round: the logarithmic map."""
    w, x, y, z = _split(q, 4)
    sine = np.sqrt(x * x + y * y + z * z + _TINY)
    sign = where(w < 0, -1.0, 1.0)
    scale = 2 * sign * np.arctan2(sine, sign * w) / sine
    return _join(scale * x, scale * y, scale * z)


def from_matrix(matrix: ArrayLike) -> NDArray[Any]:
    """The quaternion, with w >= 0, of a rotation matrix of shape (3, 3)."""
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = (_split(column, 3) for column in _split(matrix, 3))
    # Row k is q times 4 q[k]. The one with the largest q[k] loses no digits (Shepperd, 1978).
    rows = [
        (1 + xx + yy + zz, zy - yz, xz - zx, yx - xy),
        (zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx),
        (xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy),
        (yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz),
    ]
    best, largest = list(rows[0]), rows[0][0]
    for k, row in enumerate(rows[1:], 1):
        best = [where(row[k] > largest, new, old) for new, old in zip(row, best, strict=True)]
        largest = where(row[k] > largest, row[k], largest)
    return normalise(_join(*(where(best[0] < 0, -part, part) for part in best)))


def to_matrix(q: ArrayLike) -> NDArray[Any]:
    """The matrix, of shape (3, 3), that turns a column vector as the unit quaternion `q` does."""
    return _join(*(_join(*column) for column in zip(*_rows(q), strict=True)))


def from_euler(angles: ArrayLike) -> NDArray[Any]:
    """The quaternion of (roll, pitch, yaw): yaw about z, then pitch about the new y, then roll about the newest x."""
    roll, pitch, yaw = (angle / 2 for angle in _split(angles, 3))
    heading = compose(_join(np.cos(yaw), 0.0, 0.0, np.sin(yaw)), _join(np.cos(pitch), 0.0, np.sin(pitch), 0.0))
    return compose(heading, _join(np.cos(roll), np.sin(roll), 0.0, 0.0))


def to_euler(q: ArrayLike) -> NDArray[Any]:
    """(roll, pitch, yaw) of the quaternion `q`, as `from_euler` takes them.

    Pitch is within ±π/2, and the others within ±π. At a pitch of ±π/2 only their sum or difference has a meaning.
    """
    w, x, y, z = _split(q, 4)
    # The angle of (a, b) is (yaw + roll) / 2, and that of (c, d) is (yaw - roll) / 2. One vanishes at each pole.
    a, b, c, d = w - y, z + x, w + y, z - x
    first, second = a * a + b * b, c * c + d * d
    pitch = np.arctan2(2 * (w * y - x * z), np.sqrt(first * second))
    a, b = where(first < _TINY, c, a), where(first < _TINY, d, b)
    c, d = where(second < _TINY, a, c), where(second < _TINY, b, d)
    return _join(np.arctan2(b * c - a * d, a * c + b * d), pitch, np.arctan2(b * c + a * d, a * c - b * d))


def _rows(q: ArrayLike) -> list[tuple[Any, Any, Any]]:
    w, x, y, z = _split(q, 4)
    x2, y2, z2 = x + x, y + y, z + z
    return [
        (1 - (y * y2 + z * z2), x * y2 - w * z2, x * z2 + w * y2),
        (x * y2 + w * z2, 1 - (x * x2 + z * z2), y * z2 - w * x2),
        (x * z2 - w * y2, y * z2 + w * x2, 1 - (x * x2 + y * y2)),
    ]


def _polynomial(coefficients: list[float], at: Any) -> Any:
    value = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = coefficient + value * at
    return value


def _split(value: Any, size: int) -> list[Any]:
    """The components along the last axis."""
    array = as_operands(np.asarray(value, object)) if is_traced(value) else np.asarray(value, float)
    if array.shape[-1:] != (size,):
        raise InputError(f"expected {size} numbers, or rows of {size}, but the shape is {array.shape}")
    return list(np.moveaxis(array, -1, 0))


def _join(*components: Any) -> NDArray[Any]:
    array = np.stack(np.broadcast_arrays(*components), axis=-1)
    return as_operands(array) if is_traced(array) else array
