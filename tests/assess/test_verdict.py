"""What `validate` says of bands that are wide, fail in places, or are off to one side."""

import numpy as np
import xarray as xr

from soilbayes.assess.verdict import verdict

STRAIN = np.array([0.002, 0.005, 0.02, 0.04, 0.06, 0.1, 0.15, 0.2, 0.22, 0.25])


def said(half_width, shift=0.0):
    """Eight curves of q near 100 kPa, against a band about 100 kPa plus `shift`."""
    y = np.tile(100 + np.linspace(-2, 2, 8)[:, None], len(STRAIN))
    band = 100 + shift + np.array([-1, 0, 1])[:, None, None] * half_width + 0 * y
    result = xr.Dataset(
        {
            "observed": (("specimen", "reading"), y),
            "predicted": (("band", "specimen", "reading"), band),
            "specimen_coverage": ("specimen", ((band[0] <= y) & (y <= band[2])).mean(1)),
            "width": ("level", [2 * half_width / 100]),
            "error": 0.01,
            "baseline_error": 0.01,
        },
        {"level": [0.9], "eps1": (("specimen", "reading"), STRAIN + 0 * y), "driven_by": "eps1"},
    ).expand_dims(channel=["q"])
    return verdict(
        result.assign(outlier=("specimen", [False] * 8)).assign_coords(specimen=list("abcdefgh")), False
    )


def test_a_sound_band_gets_no_complaint():
    assert not {"wide:", "fail", "too"} & set(said(5).split())


def test_a_band_that_holds_by_being_wide():
    assert "hold only by being wide: 120 %" in said(60)


def test_a_band_that_fails_at_small_strain_with_its_median_low():
    text = said(5, shift=-20 * (STRAIN < 0.01))
    assert "They fail below 1 % strain, where they held 0.0 %" in text
    assert "The median is too low below 1 % strain, by 20 %" in text
    assert "above 5 %" not in text
