"""Invented files whose layout or meaning is not plain. Each result is worked out from the file's text."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

from soilbayes.cautions import noting
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.inspection import describe, understand
from soilbayes.lab.logs.investigation import read_investigation
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens

CASES = Path(__file__).parent / "cases" / "layouts"
THREE_CELLS = [{"Q": 124.8, "sigma3": 60}, {"Q": 249.6, "sigma3": 120}, {"Q": 499.2, "sigma3": 240}]
THREE_HOLES = [{"e0": e0, "readings": 7, "depth": depth} for e0, depth in ((1.19, 2), (1.44, 5), (1.29, 2))]

# File, options, the codes of its cautions, and each specimen. Capitals stand for a channel's greatest value.
READ = [
    (
        "total-as-effective.csv",
        {"columns": {"Kammer": "sigma3_total", "Basis": "u"}},
        [],
        [{"SIGMA3": 120, "least sigma3": 58}],
    ),
    ("crs-split-heading.txt", {}, ["taken-as-total"], [{"SIGMA1": 710, "EPS1": 0.1675}]),
    ("crs-base-pressure.csv", {}, [], [{"SIGMA1": 710}]),
    ("stacked-by-cell-pressure.csv", {"tests": "stacked"}, [], THREE_CELLS),
    (
        "stacked-by-cell-pressure.csv",
        {"columns": {"confining pressure": "specimen"}, "covariates": {"sigma3": 60}},
        ["contradiction"] * 2,
        THREE_CELLS,
    ),
    ("dial-offset.csv", {}, [], [{"least eps1": 0, "EPS1": 0.08375}]),
    ("time-with-unit.csv", {}, [], [{"least time": 6, "TIME": 86400}]),
    ("increments-out-of-order.csv", {}, ["increment-order"], [{"loading": 5, "unloading": 1, "e0": 0.912}]),
    ("bro.xml", {}, [], [{"readings": 10, "drainage": "drained", "sigma3": 80, "Q": 249.6}]),
    (
        "side-by-side.csv",
        {},
        [],
        [{"name": "loose", "EPS1": 0.08375}, {"name": "dense", "height": 0.017, "EPS1": 0.335 / 17}],
    ),
    (
        "side-by-side.csv",
        {"columns": {"1": "ignore", "2": "ignore", "4": "displacement", "5": "load"}},
        [],
        [{"height": 0.017, "EPS1": 0.335 / 17}],
    ),
    ("side-by-side.csv", {"cells": "D1:E"}, [], [{"height": 0.017, "EPS1": 0.335 / 17}]),
    ("steps-across.csv", {}, [], [{"readings": 6, "SIGMA1": 400, "EPS1": 0.81 / 19}]),
    ("results-below.csv", {}, [], [{"readings": 6, "least e": 0.79}]),
    ("isotropic-cell-pressure.csv", {}, [], [{"test": "isotropic", "least p": 10, "P": 800}]),
    ("units-row-dash.csv", {}, [], [{"readings": 5, "SIGMA1": 160, "EPS1": 0.076}]),
    ("units-advice.txt", {}, [], [{"EPS1": 0.1675}]),
    (
        "units-advice.txt",
        {"columns": {"Deform.": "ignore", "Deformation": "displacement"}},
        [],
        [{"EPS1": 0.1675}],
    ),
    ("select-wakes-other-sheet.xlsx", {"select": "A*"}, [], [{"name": "A1"}, {"name": "A2"}]),
    ("drainage-CIUC.csv", {}, [], [{"drainage": "undrained", "sigma3": 100}]),
    ("hole-and-depth.csv", {}, [], THREE_HOLES),
    ("hole-and-depth.csv", {"columns": {"hole": "specimen"}}, [], THREE_HOLES),
    ("hole-and-depth.csv", {"columns": {"hole": "specimen", "depth": "specimen"}}, [], THREE_HOLES),
    ("select-reads-nothing.xlsx", {"select": "oed*", "tests": "stacked"}, [], [{"e0": 1.19}, {"e0": 1.59}]),
    ("cv-mm2-min.csv", {}, [], [{"CV": 3.8e-6 * 525_960}]),
    ("cells-without-references.xlsx", {}, [], [{"EPS1": 0.07}]),
]


def facts(specimen):
    seen = describe(specimen)
    found = seen["covariates"] | {key: seen[key] for key in ("test", "name", "readings")}
    for channel, (low, high) in seen["ranges"].items():
        found |= {channel.upper(): high, f"least {channel}": low}
    return found | {one["branch"]: one["readings"] for one in seen["branches"]}


def assert_facts(specimens, expected):
    for specimen, own in zip(specimens, expected, strict=True):
        assert {key: facts(specimen).get(key) for key in own} == approx(own)


@pytest.mark.parametrize(("name", "options", "codes", "expected"), READ, ids=[case[0] for case in READ])
def test_read(name, options, codes, expected, recwarn):
    with noting() as cautions:
        assert_facts(read_specimens(CASES / name, ReadOptions(**options)), expected)
    assert [caution.code for caution in cautions] == codes


IGNORED = {"initial void ratio": "ignore", "loading stress": "sigma1", "final void ratio": "e"}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (
            "total-as-effective.csv",
            {"columns": {"Kammer": "sigma3", "Basis": "u"}},
            "steady.*sigma3_total if total",
        ),
        ("stacked-by-cell-pressure.csv", {}, "starts again at row 12.*add --tests stacked"),
        ("shear-box-K.csv", {}, "shear box"),
        ("shear-box-K.csv", {"columns": {"loadcell X": "ignore", "loadcell Y": "sigma1"}}, "shear box"),
        ("increments-out-of-order.csv", {"columns": IGNORED}, "order of the test"),
        ("load-step-as-plate.txt", {}, "one load step, and holds no stress"),
        ("plate-rod-extended.csv", {}, "jumps back by 983 mm at row 6"),
        ("hole-and-depth.csv", {"columns": {"hole": "specimen", "depth": "ignore"}}, "starts again at row 9"),
        (
            "select-reads-nothing.xlsx",
            {"select": "oed*"},
            "sheet 'oedometer', specimen 'T1'.*starts again at row 8",
        ),
        ("index-table.csv", {}, "table of index tests.*one row for each specimen and no readings"),
        ("select-wakes-other-sheet.xlsx", {"cells": "Other!A1:C9"}, "no specimen was found"),
        ("cv-mm2-min.csv", {"units": {"cv": "acre/week"}}, "not a unit of cv.*--units cv=UNIT"),
    ],
)
def test_asked_or_refused(name, options, message, recwarn):
    with pytest.raises(InputError, match=message):
        understand(CASES / name, ReadOptions(**options))


def test_a_table_has_cv_in_its_own_unit():
    rows = understand(CASES / "table-cv-unit.csv", ReadOptions()).rows
    assert [row.covariates["cv"] for row in rows] == approx([6.31152, 9.46728, 12.62304])


def test_a_law_from_letters_alone_is_called_a_guess():
    with pytest.warns(SoilbayesWarning, match="guess from the letters"):
        understand(CASES / "isotache-table.csv", ReadOptions())


@pytest.mark.parametrize(
    ("word", "meant"), [("CIDC", "drained"), ("CAUC", "undrained"), ("CUM", "undrained"), ("CK0D", "drained")]
)
def test_abbreviations_of_drainage(read, word, meant):
    text = (CASES / "drainage-CIUC.csv").read_text("utf-8").replace("CIUC", word)
    assert read(text).covariates["drainage"] == meant


STEPS = "Stress (kPa),Settlement (mm)\n25,0.1\n50,0.25\n100,0.5\n200,0.9\n"
PAGES = {
    "stacked, each with its own height": (
        f"Upper\nHeight,20 mm\n{STEPS}\nLower\nHeight,18 mm\n{STEPS}",
        {"tests": "stacked"},
        [{"name": "Upper", "EPS1": 0.045}, {"name": "Lower", "EPS1": 0.05}],
    ),
    "stacked, with remarks below": (
        f"{STEPS}Height,20 mm\n\n{STEPS}Height,18 mm\n",
        {"tests": "stacked"},
        [{"EPS1": 0.045}, {"EPS1": 0.05}],
    ),
    "side by side, sharing the stress": (
        "Stress (kPa),e A,e B\n25,0.9,1.2\n50,0.88,1.15\n100,0.84,1.05\n",
        {"tests": "side-by-side", "columns": {"2": "e", "3": "e"}},
        [{"e0": 0.9, "SIGMA1": 100}, {"e0": 1.2, "least e": 1.05}],
    ),
    "a column for each load": (
        "Height,20 mm\nTime (min),25 kPa,50 kPa\n,Settlement (mm),Settlement (mm)\n"
        "0.1,0.05,0.3\n10,0.15,0.5\n1440,0.2,0.6\n",
        {},
        [{"readings": 6, "SIGMA1": 50, "EPS1": 0.03, "TIME": 86400}],
    ),
    "a clock for each load": (
        "Height,20 mm\n25 kPa,,50 kPa,\nTime (s),Dial (mm),Time (s),Dial (mm)\n"
        "6,0.05,5,0.3\n60,0.15,50,0.5\n600,0.2,500,0.6\n",
        {},
        [{"readings": 6, "least time": 5, "EPS1": 0.03}],
    ),
    "times with units, after a comma and a space": (
        "sigma1 [kPa], time, eps1 [%]\n50, 6 s, 0.1\n50, 2 min, 0.4\n50, 1 h, 0.9\n",
        {},
        [{"least time": 6, "TIME": 3600, "EPS1": 0.009}],
    ),
    "the time of day, past midnight": (
        "Time,Stress (kPa),Strain (%)\n23:59:00,10,0\n23:59:30,20,1\n00:01:00,40,2\n",
        {},
        [{"least time": 0, "TIME": 120}],
    ),
    "void ratios at the start of each step alone": (
        "Stress (kPa),Void ratio\n25,0.9\n50,0.88\n100,0.84\n200,0.78\n",
        {"columns": {"2": "e_before"}},
        [{"e0": 0.9, "E": 0.88}],
    ),
}


@pytest.mark.parametrize(("content", "options", "expected"), PAGES.values(), ids=PAGES)
def test_pages(write, content, options, expected):
    assert_facts(read_specimens(write(content), ReadOptions(**options)), expected)


def save(sheets, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_ranges_count_from_the_corner_of_the_sheet(tmp_path):
    head = [None, None, "Stress (kPa)", "e", None, "Stress (kPa)", "e"]
    rows = [
        [],
        head,
        *([None, None, x, e, None, x, e + 0.3] for x, e in ((25, 0.9), (50, 0.88), (100, 0.84), (9, 9))),
    ]
    path = save({"Notes": [["none"]], "My data": rows}, tmp_path / "book.xlsx")
    found = read_specimens(path, ReadOptions(cells=["'My data'!F2:G5", "My data!$C$2:$D$5"]))
    assert_facts(found, [{"e0": 1.2, "readings": 3}, {"e0": 0.9, "readings": 3}])
    assert found[0].readings["row"].values.tolist() == [3, 4, 5]


@pytest.mark.parametrize("marked", [True, False])
def test_ags_groups_pasted_into_sheets(tmp_path, marked):
    groups = {
        "GEOL": [
            ["HEADING", "LOCA_ID", "GEOL_TOP", "GEOL_BASE", "GEOL_DESC", "GEOL_GEOL"],
            ["UNIT", "", "m", "m", "", ""],
            ["DATA", "B1", 0, 9, "Soft grey CLAY", "ALV"],
        ],
        "CONS": [
            ["HEADING", "LOCA_ID", "SAMP_TOP", "CONS_INCN", "CONS_INCF", "CONS_IVR", "CONS_INCE"],
            ["UNIT", "", "m", "", "MPa", "", ""],
            ["TYPE", "ID", "2DP", "X", "3DP", "3DP", "3DP"],
            *(["DATA", "B1", 3, at, 0.025 * at, 1.02 - 0.02 * at, 1 - 0.02 * at] for at in (1, 2, 3)),
        ],
    }
    path = save(
        {name: [row[0 if marked else 1 :] for row in rows] for name, rows in groups.items()},
        tmp_path / "ags.xlsx",
    )
    (specimen,) = read_specimens(path)
    assert_facts([specimen], [{"e0": 1, "SIGMA1": 75, "least e": 0.94, "stratum": "ALV"}])
    assert specimen.readings["row"].values[-1] == 6
    assert len(read_investigation(path).boreholes) == 1


def test_constant_rate_of_strain_gives_permeability_and_cv(read):
    """A soil of constant stiffness and permeability, by the closed form of Darcy's law in a parabola."""
    k, modulus, rate, time = 2e-9, 20_000, 1e-5, np.arange(0, 2001, 20)
    strain = rate * time
    base = 9.81 * 0.02**2 * (1 - strain) * rate / (2 * k) + 300  # on a back pressure
    total = 300 + modulus * strain + 2 / 3 * (base - 300)
    rows = "".join(
        f"{t},{x:.9g},{s:.9g},{u:.9g}\n" for t, x, s, u in zip(time, strain, total, base, strict=True)
    )
    with pytest.warns(SoilbayesWarning, match="back pressure"):
        content = (
            "Time (s),Axial strain (-),Total vertical stress (kPa),Base pressure (kPa)\n0,0,300,300\n" + rows
        )
        readings = read(content, height="20 mm").readings.isel(reading=slice(20, None))
    assert readings["sigma1"].values == approx(modulus * strain[19:])
    assert readings["k"].values == approx(k, rel=1e-3)
    assert readings["cv"].values == approx(k * modulus * (1 - strain[19:]) / 9.81 * 31_557_600, rel=1e-3)


def test_a_named_column_that_is_not_used_says_why(read):
    content = (
        "eps1 [%],q [kPa],sigma3' [kPa],CH4 [mm],CH5 [kPa]\n0,0,100,0,300\n1,150,100,1,300\n5,220,100,5,300\n"
    )
    with pytest.warns(SoilbayesWarning), noting() as cautions:
        read(content, columns={"CH4": "displacement", "CH5": "u"})
    assert [caution.sentence.split(": ", 1)[1] for caution in cautions] == [
        "column 'CH4 [mm]' is not used: the file has eps1 worked out.",
        "column 'CH5 [kPa]' is not used: no stress is total, so there is nothing to take it off.",
    ]


def test_a_loop_among_stacked_tests_is_said_to_be_one(read):
    content = "sigma1 [kPa],e\n10,1.22\n25,1.18\n50,1.13\n100,1.04\n200,0.887\n"
    content += "10,0.95\n25,0.94\n50,0.93\n100,0.91\n200,0.88\n400,0.76\n"
    with pytest.warns(SoilbayesWarning, match="at row 7 the load is back where it began"):
        assert read(content, tests="stacked").readings.sizes["reading"] == 11


def test_a_column_without_name_or_unit_may_be_the_pore_pressure(read):
    rows = [f"{10 + 150 * i},{26 * i},{2 * i**0.7:.3f}" for i in range(13)]
    content = "\n".join(["sigma1,CH2,eps1 [%]", *rows])
    with pytest.warns(SoilbayesWarning, match="taken as effective. If a pore pressure is in column 'CH2'"):
        read(content, units={"sigma1": "kPa"})
    assert read(content, units={"sigma1": "kPa"}, columns={"CH2": "ignore"}).readings["sigma1"][-1] == 1810


def test_an_answer_that_the_numbers_rule_out_is_refused(read):
    content = "eps1 [%],s1 [kPa],s3 [kPa],q\n0,100,100,0\n1,250,100,150\n3,300,100,200\n5,320,100,220\n"
    with pytest.raises(InputError, match=r"contradicts.*names and units that you gave"):
        read(content, units={"q": "psi"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("<dispatchDataResponse", '<!DOCTYPE a [<!ENTITY b "c">]><dispatchDataResponse'),
            "DOCTYPE is not read",
        ),
        (("</dispatchDataResponse>", ""), "XML is damaged"),
        (("600.0,0.5,", "600.0,"), "not made of 6 numbers"),
        (("ShearStressChangeDuringLoading", "WaterContent"), "no oedometer or triaxial test"),
    ],
)
def test_registry_files_that_are_refused(read, change, message):
    with pytest.raises(InputError, match=message):
        read((CASES / "bro.xml").read_text("utf-8").replace(*change))


def test_a_registry_file_with_the_cell_pressure_in_place_of_p(read):
    text = (CASES / "bro.xml").read_text("utf-8").replace("Gedraineerd", "Ongedraineerd")
    values = "0,0,0,380,-999999,0 9,1,60,380,-999999,25 20,4,90,380,-999999,45"
    specimen = read(text[: text.index("0.0,0,0.0")] + values + text[text.index("</c:values>") :])
    assert specimen.readings["sigma3"].values.tolist() == [80, 55, 35]
