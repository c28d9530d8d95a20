"""Latitude, longitude and height as metres in a local tangent plane, on the WGS 84 ellipsoid."""

import numpy as np

from mcuf_nb.internal import Array

_RADIUS = 6378137.0  # of the equator, in metres
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


def is_position(positions: Array) -> Array:
    """For rows of (latitude, longitude, height). Receivers write 0, 0 while they have no fix."""
    latitude, longitude, _ = np.abs(positions).T
    valid: Array = (latitude <= 90) & (longitude <= 360) & ((latitude > 0) | (longitude > 0))
    return valid


def local_axes(positions: Array, origin: tuple[float, float, float]) -> dict[str, Array]:
    """Metres north, east, down and up from `origin`, for rows of (degrees, degrees, metres).

    A row that is no position gives NaN. One with no height is taken to be at the origin's, and has no down or up.
    """
    positions = np.where(is_position(positions)[:, None], positions, np.nan)
    no_height = ~np.isfinite(positions[:, 2])
    positions[no_height, 2] = origin[2]
    x, y, z = _earth_centred(positions) - _earth_centred(np.array([origin]))
    latitude, longitude = np.radians(origin[:2])
    outwards = np.cos(longitude) * x + np.sin(longitude) * y
    up = np.where(no_height, np.nan, np.cos(latitude) * outwards + np.sin(latitude) * z)
    north = np.cos(latitude) * z - np.sin(latitude) * outwards
    return {"north": north, "east": np.cos(longitude) * y - np.sin(longitude) * x, "down": -up, "up": up}


def _earth_centred(positions: Array) -> Array:
    (latitude, longitude), height = np.radians(positions[:, :2]).T, positions[:, 2]
    normal = _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = (normal + height) * np.cos(latitude)
    z = (normal * (1 - _ECCENTRICITY_SQUARED) + height) * np.sin(latitude)
    return np.array([from_axis * np.cos(longitude), from_axis * np.sin(longitude), z])
