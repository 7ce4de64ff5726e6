"""Influence factors against textbook tables, and against Boussinesq's point load summed over the area."""

import numpy as np
import pytest
from scipy.integrate import dblquad, quad

from soilbayes.ground.column.elastic import influence
from soilbayes.ground.site.works import Load


def factors(x, y, z, poisson=0.3, **shape):
    return [float(f) for f in influence(Load(pressure=1, **shape), *map(np.array, (x, y, z)), poisson)]


@pytest.mark.parametrize(
    ("m", "n", "fadum"), [(1, 1, 0.1752), (0.5, 0.5, 0.0840), (2, 1, 0.1999), (2, 2, 0.2325)]
)
def test_corner_of_a_rectangle(m, n, fadum):
    assert factors(m / 2, n / 2, 1, kind="rectangle", width=m, length=n)[0] == pytest.approx(fadum, abs=6e-5)


@pytest.mark.parametrize(
    ("r", "z", "table"), [(0, 0.5, 0.911), (0, 1, 0.646), (0, 2, 0.284), (1, 1, 0.332), (1, 2, 0.196)]
)
def test_circle(r, z, table):
    assert factors(r, 0, z, kind="circle", radius=1)[0] == pytest.approx(table, abs=6e-4)


@pytest.mark.parametrize(("x", "z", "table"), [(0, 1, 0.818), (0, 2, 0.550), (1, 1, 0.480), (2, 2, 0.185)])
def test_strip(x, z, table):
    assert factors(x, 0, z, kind="strip", width=2)[0] == pytest.approx(table, abs=6e-4)


@pytest.mark.parametrize(("slope", "half_crest", "osterberg"), [(1, 0, 0.250), (1, 1, 0.455), (2, 0, 0.352)])
def test_half_of_an_embankment(slope, half_crest, osterberg):
    shape = {"kind": "embankment", "width": 2 * (slope + half_crest), "crest": 2 * half_crest}
    assert factors(0, 0, 1, **shape)[0] / 2 == pytest.approx(osterberg, abs=6e-4)


@pytest.mark.parametrize("poisson", [0.2, 0.5])
def test_radial_stress_under_the_centre_of_a_circle(poisson):
    cosine = 1.5 / np.hypot(2, 1.5)
    closed_form = (1 + 2 * poisson - 2 * (1 + poisson) * cosine + cosine**3) / 2
    assert factors(0, 0, 1.5, poisson, kind="circle", radius=2)[1] == pytest.approx(closed_form)


def point_load(r, z, nu=0.3):
    """Vertical stress, and the mean of the radial and hoop stresses."""
    distance = np.hypot(r, z)
    radial = 3 * r**2 * z / distance**5 - (1 - 2 * nu) / (distance * (distance + z))
    hoop = (1 - 2 * nu) * (1 / (distance * (distance + z)) - z / distance**3)
    return np.array([3 * z**3 / distance**5, (radial + hoop) / 2]) / (2 * np.pi)


@pytest.mark.parametrize(("x", "y", "z"), [(0.7, 0.2, 0.5), (3.0, -1.0, 1.2)])
@pytest.mark.parametrize(
    ("shape", "half"),
    [
        ({"kind": "circle", "radius": 1}, lambda a: np.sqrt(1 - a**2)),
        ({"kind": "rectangle", "width": 2, "length": 5}, lambda a: 2.5),
    ],
)
def test_areas_off_centre(shape, half, x, y, z):
    summed = [
        dblquad(
            lambda b, a, k=k: point_load(np.hypot(x - a, y - b), z)[k],
            -1,
            1,
            lambda a: -half(a),
            half,
            epsabs=1e-7,
        )[0]
        for k in (0, 1)
    ]
    moved = influence(Load(pressure=1, x=10, y=-4, **shape), *map(np.array, (x + 10, y - 4, z)), 0.3)
    assert moved == pytest.approx(summed, abs=1e-6)


@pytest.mark.parametrize("x", [0.0, 2.5, 5.0, -9.0])
@pytest.mark.parametrize("crest", [0.0, 4.0, 10.0])
def test_embankments_off_centre(x, crest):
    def line_loads(stress):
        def pressure(a):
            return np.interp(abs(a), [crest / 2, 5], [1, 0]) if crest < 10 else 1.0

        return quad(
            lambda a: pressure(a) * 2 / np.pi * stress(x - a) / ((x - a) ** 2 + 4) ** 2,
            -5,
            5,
            points=[-2, 0, 2],
        )[0]

    vertical, across = line_loads(lambda u: 8), line_loads(lambda u: 2 * u**2)
    expected = [vertical, (across + 0.3 * (vertical + across)) / 2]
    assert factors(x, 7, 2, kind="embankment", width=10, crest=crest) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("r", "expected"), [(0.99, 1.0), (1.0, 0.5), (1.01, 0.0)])
def test_just_under_the_rim_of_a_circle(r, expected):
    assert factors(r, 0, 1e-4, kind="circle", radius=1)[0] == pytest.approx(expected, abs=2e-4)
