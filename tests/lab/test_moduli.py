import numpy as np
import pandas as pd
import pytest
from pytest import approx

from soilbayes.lab.read import read_specimens
from soilbayes.lab.specimens.moduli import unloading_moduli


def measured(**columns):
    return unloading_moduli(*read_specimens(pd.DataFrame(columns)))


def test_hookes_law_on_a_triaxial_unloading():
    young, poisson = 90_000, 0.2
    q = np.r_[np.linspace(0, 300, 7), np.linspace(250, 0, 6)]
    eps1 = np.r_[np.linspace(0, 0.02, 7), 0.02 - (300 - q[7:]) / young]
    epsv = np.r_[np.linspace(0, 0.01, 7), 0.01 - (1 - 2 * poisson) * (300 - q[7:]) / young]
    readings = measured(q=q, eps1=eps1, epsv=epsv, sigma3=100).readings
    assert readings["G"].values[7:] == approx(young / (2 + 2 * poisson))
    assert readings["K_bulk"].values[7:] == approx(young / (3 - 6 * poisson))
    assert readings["G"][:7].isnull().all()


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.01), (2e-5, 0.05)])
def test_bulk_modulus_of_a_logarithmic_unloading_line(noise, tolerance):
    p = np.geomspace(1600, 50, 400)
    epsv = 0.05 + 0.003 * np.log(p / 1600) + np.random.default_rng(3).normal(0, noise, 400)
    readings = measured(p=p, epsv=epsv).readings
    assert readings["K_bulk"].values[25:-25] == approx(p[25:-25] / 0.003, rel=tolerance)
    assert "G" not in readings


def test_an_oedometer_test_gives_neither():
    specimen = measured(sigma1=[10, 100, 400, 100, 10], eps1=[0, 0.01, 0.03, 0.028, 0.025])
    assert not {"G", "K_bulk"} & set(specimen.readings)
    assert sum("no lateral stress" in note for note in specimen.notes) == 2


def test_given_moduli_are_kept():
    readings = measured(p=[400, 200, 100], epsv=[0.03, 0.02, 0.01], K_bulk=[3.0, 2.0, 1.0]).readings
    assert readings["K_bulk"].values.tolist() == [3, 2, 1]
