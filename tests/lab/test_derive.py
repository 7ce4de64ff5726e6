"""Units, signs, and what follows from the columns that a file has."""

import math

import numpy as np
import pytest
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.read import read_specimens


@pytest.mark.parametrize(
    ("unit", "kpa"), [("MPa", 1000), ("Pa", 0.001), ("psi", 6.894757), ("kgf/cm²", 98.0665), ("bar", 100)]
)
def test_stress_units(read, unit, kpa):
    assert read(f"sigma1 [{unit}],eps1 [-]\n1,0.01\n2,0.02\n").readings["sigma1"].values == approx(
        [kpa, 2 * kpa]
    )


@pytest.mark.parametrize(("heading", "cell"), [("Dr", "70"), ("Dr", "0.7"), ("Dr [%]", "70"), ("Dr", "70%")])
def test_density_as_percent_or_fraction(read, heading, cell):
    assert read(f"{heading},sigma1 [kPa],eps1 [%]\n{cell},1,1\n{cell},2,2\n").covariates == {"Dr": 0.7}


def test_headings_that_come_again_start_another_test_in_any_language(read):
    table = "Jännitys [kPa],Muutos [%]\n10,0\n100,1\n400,3\n"
    with pytest.raises(InputError, match=r"row 5.*a second table"):
        read(table * 2 + "800,4\n", columns={"1": "sigma1", "2": "eps1"})


def test_strain_without_a_unit(read):
    small = "sigma1 [kPa],eps1\n10,0\n100,0.2\n200,0.4\n"
    with pytest.raises(InputError, match="--units eps1=UNIT"):
        read(small)
    assert read(small, units={"eps1": "%"}).readings["eps1"][-1] == approx(0.004)
    assert read(small, units={"strain": "fraction"}).readings["eps1"][-1] == approx(0.4)
    assert read(small.replace("0.4", "4")).readings["eps1"][-1] == approx(0.04)
    assert read("sigma1 [kPa],eps1,e\n10,0,1\n100,0.2,0.996\n200,0.4,0.992\n").readings["eps1"][-1] == approx(
        0.004
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sigma1,eps1 [%]\n1,1\n2,2\n", "--units sigma1=UNIT"),
        ("sigma1 [kPa],eps1 [-]\n1,0.5\n2,2\n", "row 3: eps1 comes to 2"),
        ("sigma1 [kPa],eps1 [%],e\n1,0,1\n2,0.02,0.96\n", "hundredfold.*eps1=fraction"),
        ("Dr [%],sigma1 [kPa],eps1 [%]\n0.7,1,1\n0.7,2,2\n", "--units Dr=fraction"),
        ("sigma1 [kPa],eps1 [%]\n" + "10,0\n100,1\n400,3\n" * 2, "strain starts again at row 5"),
        (  # the second could be a reloading, but for the leap back of 0.09 after steps of 0.007
            "sigma1 [kPa],e\n12.5,0.91\n25,0.89\n50,0.86\n100,0.80\n200,0.70\n100,0.707\n50,0.714\n25,0.721\n"
            "12.5,0.815\n25,0.795\n50,0.765\n100,0.723\n200,0.664\n400,0.58\n",
            "strain starts again at row 10",
        ),
        ("load [kN],settlement [mm]\n0,0\n1,1\n", "--height SIZE --diameter SIZE"),
        (
            "eps1 [%],q [kPa],sigma3 [kPa],u [kPa]\n0,0,300,200\n1,50,300,200\n",
            "sigma3_total if total.*sigma3=NAME",
        ),
    ],
)
def test_doubt_is_refused_with_the_flag(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_units_are_lent_only_between_like_files(write):
    labelled = write("sigma1 [kPa],eps1 [%]\n10,0.1\n400,0.9\n", "a.csv")
    with pytest.warns(SoilbayesWarning, match=r"b\.csv states no units"):
        lent, _ = read_specimens([write("sigma1,eps1\n10,0.1\n300,0.5\n", "b.csv"), labelled])
    assert lent.readings["eps1"].values == approx([0.001, 0.005])
    with pytest.raises(InputError, match=r"c\.csv.*--units"):
        read_specimens([labelled, write("sigma1,eps1\n0.01,0.001\n0.4,0.009\n", "c.csv")])


def triaxial(heading, volumes):
    rows = zip((0, 1, 2, 4, 8, 12), (0, 150, 250, 300, 280, 260), volumes, strict=True)
    return f"eps1 [%],q [kPa],sigma3 [kPa],{heading}\n" + "".join(f"{a},{q},100,{v}\n" for a, q, v in rows)


def test_sign_of_volume_change(read):
    rising, turning = [0, 0.2, 0.4, 0.6, 0.8, 1], [0, -0.2, -0.1, 0.5, 1.5, 2]
    with pytest.raises(InputError, match="--epsv-sign SIGN"):
        read(triaxial("Volumetric strain (%)", rising))
    with pytest.raises(InputError, match="--epsv-sign"):
        read(triaxial("epsv [%]", turning))
    assert read(triaxial("epsv [%]", rising)).readings["epsv"][-1] == 0.01
    assert read(triaxial("epsv [%]", rising), epsv_sign="dilation").readings["epsv"][-1] == -0.01
    assert read(triaxial("ev [%] (dilation positive)", rising)).readings["epsv"][-1] == -0.01
    with_e = [f"{v},{1 + 2 * v / 100}" for v in rising]
    assert read(triaxial("ev [%],e", with_e)).readings["epsv"][-1] == -0.01
    with pytest.warns(SoilbayesWarning, match="dilation is taken as positive"):
        assert read(triaxial("ev [%]", turning)).readings["epsv"][-1] == -0.02


def test_tension_positive_files_are_turned(read):
    with pytest.warns(SoilbayesWarning, match="sign of sigma1, eps1 was reversed"):
        readings = read("sigma1 [kPa],eps1 [%]\n0,0\n-100,-1\n-200,-1.5\n").readings
    assert (readings["sigma1"][-1], readings["eps1"][-1]) == (200, 0.015)


def test_a_slightly_negative_effective_stress_is_kept(read):
    assert read("eps1 [%],q [kPa],sigma3' [kPa]\n1,80,0\n2,100,-1\n3,120,-2\n").readings["sigma3"][-1] == -2


def test_stresses_and_the_path(read):
    specimen = read("p [kPa],q [kPa],eps1 [%]\n20,0,0\n80,60,1\n200,180,2\n")
    assert specimen.readings["sigma1"].values == approx([20, 120, 320])
    assert specimen.readings["sigma3"].values == approx([20, 60, 140])
    assert specimen.covariates == {"K": 0.4}
    k0 = read("sigma1 [kPa],K0,eps1 [%]\n100,0.5,0\n200,0.45,1\n400,0.4,2\n")
    assert k0.readings["sigma3"].values == approx([50, 90, 160])
    assert "K" not in k0.covariates


def test_void_ratio_and_strain(read):
    from_e = read("sigma1 [kPa],e\n0,1\n100,0.9\n", e_min=0.6, e_max=1.1)
    assert from_e.readings["eps1"].values == approx([0, 0.05])
    assert from_e.covariates == approx({"e0": 1, "Dr": 0.2})
    from_density = read("sigma1 [kPa],eps1 [%]\n0,0\n100,5\n", e_min=0.6, e_max=1.1, covariates={"Dr": 20})
    assert from_density.readings["e"].values == approx([1, 0.9])
    assert read("sigma1 [kPa],eps1 [%],e\n50,5,0.9\n100,10,0.8\n").covariates["e0"] == approx(1)
    isotropic = read("p [kPa],e\n10,1\n100,0.9\n").readings
    assert (isotropic["sigma1"][1], isotropic["epsv"][1]) == approx((100, 0.05))
    assert "eps1" not in isotropic


def test_one_unloading_branch_and_bare_moduli(read):
    falling = read("sigma1 [kPa],e\n800,0.80\n200,0.81\n50,0.82\n")
    assert falling.readings["branch"].values.tolist() == ["loading", "unloading", "unloading"]
    assert falling.covariates == {"sigma_u": 800}
    assert read("p [kPa],G [MPa]\n100,50\n200,70\n").readings["G"].values == approx([50e3, 70e3])


def test_load_and_displacement(read):
    area = math.pi * 0.025**2
    ring = read("Load (N),Dial reading (mm)\n0,5\n100,5.2\n200,5.3\n", height="20 mm", diameter=0.05).readings
    assert ring["sigma1"].values == approx([0, 0.1 / area, 0.2 / area])
    assert ring["eps1"].values == approx([0, 0.01, 0.015])
    raw = "Load (kN),Displacement (mm),Cell pressure (kPa),Back pressure (kPa),Volume change (cm3)\n"
    raw += "0,0,400,300,0\n0.4,5,400,300,-1\n0.5,10,400,300,-2\n"
    cell = read(raw, height="100mm", diameter="50mm", epsv_sign="dilation")
    epsv = 2e-6 / (area * 0.1)
    assert cell.readings["epsv"][-1] == approx(epsv)
    assert cell.readings["q"][-1] == approx(0.5 / (area * (1 - epsv) / 0.9))
    assert (cell.covariates["sigma3"], cell.covariates["drainage"]) == (100, "drained")


@pytest.mark.parametrize("radial", [(300, 300, 300), (100, 70, 50)], ids=["total", "effective"])
def test_undrained_stress_with_pore_pressure(read, radial):
    rows = zip((0, 1, 2), (0, 60, 90), radial, (200, 230, 250), strict=True)
    specimen = read(
        "eps1 [%],q [kPa],sigma3 [kPa],u [kPa]\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    )
    assert specimen.readings["sigma3"].values == approx([100, 70, 50])
    assert specimen.covariates == {"drainage": "undrained", "sigma3": 100}


def test_a_constant_sigma3_of_an_undrained_test_is_only_its_start(read):
    specimen = read("drainage,sigma3 [kPa],eps1 [%],q [kPa]\nCU,100,0,0\nCU,100,1,80\n")
    assert specimen.covariates == {"drainage": "undrained", "sigma3": 100}
    assert set(specimen.readings) == {"eps1", "q"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "eps1 [%],sigma1 [kPa],sigma3 [kPa],q [kPa]\n0,100,100,0\n1,300,100,150\n",
            "sigma1 contradicts.*row 3",
        ),
        ("sigma1 [kPa],eps1 [%],e\n0,0,1\n100,5,0.8\n", "e contradicts eps1 and e0: row 3"),
        (
            "K,sigma1 [kPa],sigma3 [kPa],eps1 [%]\n.3,20,20,0\n.3,120,70,1\n.3,220,120,2\n",
            "K is given as 0.3",
        ),
        ("sigma1 [kPa],eps1 [%]\n10,0\n100,1\n-999,2\n2000,3\n", "has -999 in row 4"),
    ],
)
def test_contradictions_are_reported(read, content, message):
    with pytest.warns(SoilbayesWarning, match=message):
        assert read(content).notes


def test_further_columns(read):
    specimen = read(
        "specimen,soil,fines [%],eps_ratio [‰],rho_d [kg/m3],suction [MPa],time,sigma1 [kPa],eps1 [%]\n"
        "A,silt,12,2.5,1450,0.1,0,10,0\n,,,,,0.2,60,100,1\n"
    )
    assert specimen.covariates == {"soil": "silt", "fines": 0.12, "eps_ratio": 0.0025, "rho_d": 1.45}
    np.testing.assert_allclose(specimen.readings["suction"], [100, 200])
    assert "column 'time' is not used: it has no unit" in specimen.notes[0]
