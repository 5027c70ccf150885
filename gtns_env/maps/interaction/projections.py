"""The frames in which track files give their places. A map's degrees must be brought into the same one."""

import math

import numpy as np

from gtns_env.base.arrays import Array

_EQUATOR, _FLATTENING, _UTM_SCALE = 6_378_137.0, 1 / 298.257223563, 0.9996  # WGS 84
_ZONE_31 = 3.0  # its central meridian, in degrees


def utm_from_zero(degrees: Array) -> Array:
    """Project latitudes and longitudes (N, 2) to x and y (N, 2) in metres, as INTERACTION does.

    That is UTM zone 31, by Krüger's series, less the point at latitude 0 and longitude 0.
    """
    lat, lon = np.radians(np.vstack([(0.0, 0.0), degrees]) - [0.0, _ZONE_31]).T
    n = _FLATTENING / (2 - _FLATTENING)
    eccentricity = 2 * math.sqrt(n) / (1 + n)
    conformal = np.sinh(np.arctanh(np.sin(lat)) - eccentricity * np.arctanh(eccentricity * np.sin(lat)))
    sphere = np.arctan2(conformal, np.cos(lon)) + 1j * np.arctanh(np.sin(lon) / np.hypot(1, conformal))
    terms = n / 2 - 2 * n**2 / 3 + 5 * n**3 / 16, 13 * n**2 / 48 - 3 * n**3 / 5, 61 * n**3 / 240
    plane = sphere + sum(term * np.sin(2 * k * sphere) for k, term in enumerate(terms, 1))
    plane = _UTM_SCALE * _EQUATOR / (1 + n) * (1 + n**2 / 4 + n**4 / 64) * (plane[1:] - plane[0])
    return np.column_stack([plane.imag, plane.real])


def mercator_from(origin: tuple[float, float], degrees: Array) -> Array:
    """Project latitudes and longitudes (N, 2) to metres by a spherical Mercator that is true at `origin`."""
    lat, lon = np.radians(np.vstack([origin, degrees])).T
    plane = _EQUATOR * math.cos(lat[0]) * np.column_stack([lon, np.arcsinh(np.tan(lat))])
    return np.asarray(plane[1:] - plane[0])
