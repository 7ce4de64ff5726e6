"""Stress under loads on an elastic half-space (Boussinesq).

Each shape gives two factors for unit pressure: the vertical stress, and the solid angle that the load
fills as seen from the point, over 2 pi. The three normal stresses add up to 2 (1 + nu) times the second.
"""

from functools import cache

import numpy as np

from soilbayes.ground.site.works import Load

type Factors = tuple[np.ndarray, np.ndarray]

# A rigid footing settles as a flexible one does at this share of the way to its edge (Grasshoff, 1955).
CHARACTERISTIC, CHARACTERISTIC_CIRCLE = 0.74, 0.845


def influence(load: Load, x: np.ndarray, y: np.ndarray, z: np.ndarray, poisson: float) -> Factors:
    """The vertical and the mean horizontal stress for unit pressure, at `z` below the loaded surface."""
    under, x, y = load.rigid & load.covers(x, y), x - load.x, y - load.y
    if under.any():
        x = np.where(under, (CHARACTERISTIC_CIRCLE if load.radius else CHARACTERISTIC) * half_width(load), x)
        y = np.where(under, CHARACTERISTIC * (load.length or 0.0) / 2, y)
    x, y, z = np.broadcast_arrays(x, y, np.maximum(z, 1e-9))
    if load.kind == "uniform":  # no lateral strain
        return np.ones(z.shape), np.full(z.shape, poisson / (1 - poisson))
    half = (load.width or 0.0) / 2
    if load.radius:
        vertical, angle = _circle(load.radius, np.hypot(x, y), z)
    elif load.length:
        vertical, angle = _rectangle(half, load.length / 2, x, y, z)
    else:
        vertical, angle = _trapezoid(half, half if load.crest is None else load.crest / 2, x, z)
    return np.maximum(vertical, 0.0), (1 + poisson) * angle - vertical / 2


def half_width(load: Load) -> float:
    return load.radius or (load.width or 0.0) / 2


def _trapezoid(toe: float, crest: float, x: np.ndarray, z: np.ndarray) -> Factors:
    """Flamant's line load, integrated over a strip, or over four ramps that add up to a trapezoid."""
    if toe - crest < 1e-6 * toe:
        left, right = toe + x, toe - x
        angle = np.arctan(left / z) + np.arctan(right / z)
        return (angle + z * (left / (left**2 + z**2) + right / (right**2 + z**2))) / np.pi, angle / np.pi
    vertical, spread = np.zeros((2, *z.shape))
    for corner, sign in ((-toe, 1), (-crest, -1), (crest, -1), (toe, 1)):
        u = corner - x
        vertical += sign * u * np.arctan(u / z)
        spread += sign * np.log(u**2 + z**2)
    return vertical / (np.pi * (toe - crest)), (vertical - z * spread / 2) / (np.pi * (toe - crest))


def _rectangle(half_x: float, half_y: float, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Factors:
    """Four rectangles with a corner over the point; the formula is odd in each side."""
    vertical, angle = np.zeros((2, *z.shape))
    for a in (half_x - x, half_x + x):
        for b in (half_y - y, half_y + y):
            diagonal = np.sqrt(a**2 + b**2 + z**2)
            seen = np.arctan2(a * b, z * diagonal)
            vertical += seen + a * b * z / diagonal * (1 / (a**2 + z**2) + 1 / (b**2 + z**2))
            angle += seen
    return vertical / (2 * np.pi), angle / (2 * np.pi)


@cache
def _rim() -> tuple[np.ndarray, np.ndarray]:
    """Angles round half a circle, crowded at its near side, and their weights, which sum to one."""
    t, weight = np.polynomial.legendre.leggauss(48)
    t = (t + 1) / 2
    return np.pi * t**4, 2 * weight * t**3


def _circle(radius: float, r: np.ndarray, z: np.ndarray) -> Factors:
    """The point load integrated exactly along each ray, and by quadrature round the rim."""
    phi, weight = _rim()
    r, z = r[..., None], z[..., None]
    bend = 2 * r * np.sin(phi / 2) ** 2
    distance = np.sqrt((radius - r) ** 2 + 2 * radius * bend + z**2)
    cosine = z / distance
    swept = radius * (radius - r + bend) / (distance * (distance + z))
    return (swept * (1 + cosine + cosine**2)) @ weight, swept @ weight
