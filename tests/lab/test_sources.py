"""Campaign files, DataFrames, AGS, names and limits."""

import warnings

import pandas as pd
import pytest
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.files import read_toml
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.limits import LIMITS

CURVE = "sigma1 [kPa],eps1 [%]\n10,0\n100,1\n"
TOML = 'files = ["*.csv"]  # Prüfung\ne_min = 0.6\n\n[covariates]\nsite = "Köln"\n'
AGS = """"GROUP","CONS"
"HEADING","LOCA_ID","SAMP_TOP","CONS_INCN","CONS_IVR","CONS_INCF","CONS_INCE"
"UNIT","","m","","","kPa",""
"TYPE","ID","2DP","X","3DP","0DP","2DP"
"DATA","BH1","2.00","10","0.904","100","0.80"
"DATA","BH1","2.00","9","1.000","12.5","0.90"
"""


def test_campaign(write):
    write("Last;Weg\n0,1;0\n0,2;1\n", "a/T1.txt")
    write(CURVE, "b/T2.csv")
    path = write(
        'e_min = 0.5\ne_max = 1.0\n[[group]]\nfiles = "a/*.txt"\nheight = "20 mm"\n'
        'columns = { Last = "sigma1", Weg = "displacement" }\nunits = { Last = "MPa", Weg = "mm" }\n'
        '[[group]]\nfiles = ["b/*.csv"]\n[specimens]\nT2 = { e0 = 0.6 }\n"T*" = { e0 = 0.9 }\n',
        "campaign.toml",
    )
    first, second = read_specimens(path)
    assert first.readings["sigma1"].values == approx([100, 200])
    assert first.readings["eps1"].values == approx([0, 0.05])
    assert (first.covariates["Dr"], second.covariates["Dr"]) == approx((0.2, 0.8))
    assert read_specimens(path, ReadOptions(e_max=1.3))[0].covariates["Dr"] == approx(0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("e_min = 0.6", "needs its files"),
        ('files = ["*.dat"]', r"files: .*\*\.dat: no such file"),
        ('files = "c.toml"', "is a TOML file"),
        ('files = "*.csv"\nemin = 0.6', "Did you mean 'e_min'"),
        ('files = "*.csv"\ne_min = 0,6', "decimal point.*e_min = 0,6"),
        ('files = "*.csv"\ne_min = 0.6', "both e_min and a larger e_max"),
        ('files = "*.csv"\nheight = 20', "height comes to 20"),
        ('files = "*.csv"\nselect = "X*"', r"'X\*' matches no specimen.*test"),
    ],
)
def test_campaign_mistakes(write, content, message):
    write(CURVE)
    with pytest.raises(InputError, match=message):
        read_specimens(write(content, "c.toml"))


@pytest.mark.parametrize(
    "content",
    [
        *(TOML.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        *(TOML.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \t\n\n")),
        TOML.replace(" ", "\u00a0"),
        TOML.replace('"Köln"', "“Köln”"),
        TOML.replace("ö", "o\u0308") + "\x1a",
        TOML.encode().replace("ü".encode(), b"\xfc"),
    ],
)
def test_toml_forms(write, content):
    warnings.filterwarnings("ignore", ".*code page is a guess")
    assert read_toml(write(content)) == {"files": ["*.csv"], "e_min": 0.6, "covariates": {"site": "Köln"}}


def test_a_misspelt_option_key_is_reported(read):
    with pytest.warns(SoilbayesWarning, match="units: 'esp1' matches nothing"):
        read(CURVE, units={"esp1": "%"})


def test_dataframe_with_bare_names_is_in_the_products_units():
    frame = pd.DataFrame(
        {
            "specimen": [1, 2, 1, 2],
            "Dr": [0.3, 0.7] * 2,
            "sigma1": [10, 10, 90, 80],
            "eps1": [0, 0, 0.02, 0.01],
        }
    )
    first, second = read_specimens(frame.set_index("specimen"))
    assert (first.name, second.covariates) == ("1", {"Dr": 0.7})
    assert second.readings["eps1"].values.tolist() == [0, 0.01]
    assert read_specimens(frame.rename(columns={"sigma1": "sigma1 [MPa]"}))[0].readings["sigma1"][1] == 90_000


def test_names_are_unique(write):
    paths = [write(CURVE, name) for name in ("a/T.csv", "b/T.csv", "T10.csv", "T9.csv")]
    found = read_specimens([*paths[:2], paths[0], paths[2].with_name("T*.csv")])
    assert [specimen.name for specimen in found] == ["a/T", "b/T", "T9", "T10"]


@pytest.mark.parametrize(
    ("data", "message"),
    [("missing.csv", "no such file"), (".", "is a folder"), ([], "no data"), (3, "not int")],
)
def test_what_is_no_data(data, message):
    with pytest.raises(InputError, match=message):
        read_specimens(data)


@pytest.mark.parametrize("what", ["bytes", "rows", "columns", "cells", "readings", "specimens"])
def test_limits(write, monkeypatch, what):
    assert LIMITS["rows"] >= 1_000_000 and LIMITS["specimens"] >= 500
    monkeypatch.setitem(LIMITS, what, 1)
    with pytest.raises(InputError, match=f"limit of 1 {what}"):
        read_specimens(write("specimen,sigma1 [kPa],eps1 [%]\nA,1,1\nA,2,2\nB,1,1\nB,2,2\n"))


def test_ags4_increments_are_ordered_by_number(read):
    specimen = read(AGS)
    assert specimen.name == "BH1-2.00"
    assert specimen.readings["sigma1"].values.tolist() == [0, 12.5, 100]
    assert specimen.readings["eps1"].values == approx([0, 0.048, 0.1])
    with pytest.raises(InputError, match=r"row 6.*'l2\.5' is not a number"):
        read(AGS.replace("12.5", "l2.5"))


def test_ags_files_that_hold_no_curves(read):
    with pytest.raises(InputError, match=r"no oedometer increments.*PROJ"):
        read('"**PROJ"\n"*PROJ_ID"\n"1"\n')
    with pytest.raises(InputError, match="values at failure"):
        read(AGS.replace("CONS", "TRET"))


def test_gds_without_a_clear_shear_stage(read):
    head = "Stage Number,Time since start of test (s),Axial Displacement (mm),"
    head += "Load Cell (kN),Radial Pressure (kPa),Pore Pressure (kPa)\n"
    content = '"Initial Height (mm)","100"\n"Initial Diameter (mm)","50"\n' + head
    content += "1,0,0,0,300,200\n1,1,2,0.1,300,220\n2,2,2,0,400,200\n2,3,5,0.2,400,260\n"
    with pytest.raises(InputError, match=r"which stage.*--stage STAGE"):
        read(content)
    readings = read(content, stage=2).readings
    assert readings["eps1"].values == approx([0, 0.03])
    assert readings["sigma3"].values == approx([200, 140])


AGS3 = """"**GEOL"
"*HOLE_ID","*GEOL_TOP","*GEOL_BASE","*GEOL_DESC","*GEOL_GEOL"
"<UNITS>","m","m","",""
"B1","0","3","Soft CLAY (ALLU",""
"<CONT>","","","VIUM)",""
"B1","3","9","Stiff CLAY","LC"

"**CONS"
"*HOLE_ID","*SAMP_TOP","*CONS_INCN","*CONS_IVR",
"*CONS_INCF","*CONS_INCV","*?CONS_INSC"
"<UNITS>","m","","",
"kN/m2","m2/yr",""
"B1","2","3a","0.90","75","",""
"B1","2","1","1.00","25","2.5","0.004"
"B1","2","3","0.95","50","",""
"B1","2","4","0.86","100","",""
"B1","5","1","0.70","100","",""
"B1","5","2","0.68","200","",""
"""


def test_ags3_with_lettered_increments_and_no_final_void_ratios(read):
    with pytest.warns(SoilbayesWarning, match="no void ratio ends the increment"):
        specimen = read(AGS3, stratum="alluvium")
    readings = specimen.readings
    assert specimen.covariates == {"e0": 1, "depth": 2, "location": "B1", "stratum": "ALLUVIUM"} | {
        "site": "test",
        "soil": "clay",
        "sigma_v0": approx(2 * 18 - 9.81, abs=0.5),
    }
    assert readings["sigma1"].values.tolist() == [0, 25, 50, 75]
    assert readings["e"].values.tolist() == [1, 0.95, 0.9, 0.86]
    assert (readings["cv"][1], readings["C_alpha"][1]) == (2.5, 0.004)
