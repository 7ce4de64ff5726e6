"""The table of units. The expected factors are worked out from the definitions of the units."""

import pytest
from pytest import approx

from soilbayes.lab.words.units import parse_unit


@pytest.mark.parametrize(
    ("text", "kind", "factor"),
    [
        ("m²/yr", "diffusivity", 1),
        ("m2/a", "diffusivity", 1),
        ("m^2 s^-1", "diffusivity", 31_557_600),
        ("m2/day", "diffusivity", 365.25),
        ("mm2/min", "diffusivity", 0.52596),
        ("sq ft/day", "diffusivity", 33.9328),
        ("×10⁻³ cm²/s", "diffusivity", 3.15576),
        ("1E-8 m2/s", "diffusivity", 0.315576),
        ("cm/s", "velocity", 0.01),
        ("m per day", "velocity", 1.15741e-5),
        ("kN/m³", "unit weight", 1),
        ("N/cm2", "stress", 10),
        ("%/log cycle", "ratio", 0.01),
        ("MPa-1", "1/stress", 0.001),
    ],
)
def test_compound_units(text, kind, factor):
    assert parse_unit(text) == (kind, approx(factor, rel=1e-5))


@pytest.mark.parametrize("text", ["a", "m2", "m2/kPa", "steps", "10-3", "10-3 m", "m/furlong"])
def test_what_is_no_unit(text):
    assert parse_unit(text) is None
