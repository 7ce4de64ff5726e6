import math

import numpy as np
import pytest
from pytest import approx

from soilbayes.errors import InputError
from soilbayes.lab.indices import relative_breakage, relative_density


def test_relative_density_by_void_ratio_and_by_density_agree():
    e = np.array([0.6, 0.75, 1.1])
    assert relative_density(e, 0.6, 1.1) == approx([1, 0.7, 0])
    assert relative_density(rho_d=2.65 / (1 + e), rho_min=2.65 / 2.1, rho_max=2.65 / 1.6) == approx(
        [1, 0.7, 0]
    )


@pytest.mark.parametrize(
    "arguments", [{"e": 0.7}, {"e": 0.7, "e_min": 1, "e_max": 0.5}, {"e": 0.7, "rho_min": 1, "rho_max": 2}]
)
def test_relative_density_mistakes(arguments):
    with pytest.raises(InputError, match="e_min and e_max"):
        relative_density(**arguments)


def test_breakage_of_gradings_that_are_straight_in_log_size():
    # Straight from d0 to d100, the potential is that of the geometric mean size: lg(sqrt(d0 d100) / 0.075).
    expected = 1 - math.log(0.5 / 0.075) / math.log(1 / 0.075)
    assert relative_breakage([2, 0.5], [100, 0], [0, 1], sizes_after=[0.125, 2]) == approx(expected)
    # Straight through the cut-off, with half finer: a triangle half as high on the same base.
    assert relative_breakage([0.0075, 0.075, 0.75], [0, 0, 100], [0, 50, 100]) == approx(0.5)
    assert relative_breakage([0.075, 2], [0, 100], [0, 100]) == 0
    assert relative_breakage([0.075, 2], [0, 100], [100, 100]) == 1


@pytest.mark.parametrize(
    ("after", "message"), [([10, 100], "stops at 0.5 mm"), ([0, 90], "to 100 %"), ([0], "each")]
)
def test_breakage_mistakes(after, message):
    with pytest.raises(InputError, match=message):
        relative_breakage([0.5, 2], [0, 100], after)
