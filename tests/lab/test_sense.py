"""A specimen makes physical sense as one kind of test, or it is asked about or refused."""

import openpyxl
import pytest
from pytest import approx

from soilbayes.cautions import Weight, noting
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.read import read_specimens

STRAIN = [0, 1, 2, 4, 6, 8, 10, 12]
Q = [0, 300, 430, 520, 540, 530, 510, 495]
CELL = [200] * 8
SHEAR = "Axial strain (%),Deviator stress (kPa),Sigma3' (kPa)"


def table(headings, *columns):
    return headings + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def of_q(share, plus=0):
    return [plus + share * q for q in Q]


SAME_TEST = {
    "q/p and p": table("eps1 [%],q/p',p' [kPa]", STRAIN, [q / (200 + q / 3) for q in Q], of_q(1 / 3, 200)),
    "p and q halved": table("eps1 [%],p [kPa],q [kPa]", STRAIN, of_q(0.5, 200), of_q(0.5)),
    "q halved beside both stresses": table(
        "eps1 [%],s1 [kPa],s3 [kPa],p [kPa],q [kPa]", STRAIN, of_q(1, 200), CELL, of_q(0.5, 200), of_q(0.5)
    ),
    "q called axial stress": table("eps1 [%],Axial stress (kPa),s3 [kPa]", STRAIN, Q, CELL),
    "rows of zeros below": table(SHEAR, [*STRAIN, 0, 0], [*Q, 0, 0], [*CELL, 0, 0]),
    "stages by name": table(
        f"Phase,{SHEAR}",
        ["Consolidation"] * 3 + ["Shear"] * 8,
        [0, 0.2, 0.3, *STRAIN],
        [0, 0, 0, *Q],
        [10, 90, 200, *CELL],
    ),
    "stages without names": table(SHEAR, [0, 0.2, *(x + 0.3 for x in STRAIN)], [0, 0, *Q], [10, 90, *CELL]),
    "excess over a back pressure": "Back pressure = 300 kPa\nCell pressure = 500 kPa\n"
    + table("eps1 [%],q [kPa],Pore pressure (kPa)", STRAIN, Q, [0] * 8),
}


@pytest.mark.parametrize("content", SAME_TEST.values(), ids=SAME_TEST)
def test_one_shear_test_in_many_forms(read, content, recwarn):
    specimen = read(content)
    assert specimen.readings["q"].values == approx(Q, abs=1e-6)
    assert specimen.readings["eps1"].values * 100 == approx(STRAIN)
    assert specimen.covariates["sigma3"] == approx(200)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("Strain (%),Stress (kPa)", STRAIN, sorted(Q)), "levels off.*--covariates sigma3=KPA"),
        (
            table("Normal stress (kPa),Settlement (mm),Shear stress (kPa)", CELL, STRAIN, Q),
            "Direct and simple shear",
        ),
        (
            table(
                "Pressure (kPa),e", [25, 25, 50, 100, 100, 200, 400], [0.9, 0.76, 0.88, 0.73, 0.84, 0.78, 0.7]
            ),
            "order of the test",
        ),
        (table("Pressure (kPa),e", [25, 50, 100], [0.7, 0.8, 0.9]), "swells as the stress rises"),
        (
            "e0 = 0.3\n" + table("Pressure (kPa),Strain (%)", [25, 50, 100], [0, 15, 30]),
            "void ratio falls to -0.09",
        ),
        (
            table(
                SHEAR,
                [0, 1, 2, 3, 3, 4, 5, 6, 6, 7, 8, 9],
                [0, 150, 200, 210, 0, 300, 400, 420, 0, 600, 800, 840],
                [100] * 4 + [200] * 4 + [400] * 4,
            ),
            "several stages ran together",
        ),
        (table("eps1 [%],q [kPa],Stress (kPa)", STRAIN, Q, CELL), "--columns Stress=NAME"),
        (table("p [kPa],q [kPa]", of_q(1 / 3, 200), Q), "a strain or void ratio is missing"),
    ],
)
def test_what_makes_no_sense(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (table(SHEAR, [x / 100 for x in STRAIN], Q, CELL), "size"),
        (table(SHEAR, STRAIN, of_q(0.001), CELL), "size"),
        (table(SHEAR, [-x for x in STRAIN], of_q(-0.25), CELL), "extension"),
    ],
)
def test_what_is_unlikely_is_a_doubt(read, content, code):
    with pytest.warns(SoilbayesWarning), noting() as cautions:
        read(content)
    assert [(caution.code, caution.weight) for caution in cautions] == [(code, Weight.WARNING)]


@pytest.mark.parametrize("heading", ["sigma3 [kPa]", "sigma3' [kPa]"])
def test_a_constant_sigma3_beside_p_and_q_is_the_start_of_an_undrained_test(read, heading):
    p = [200, 190, 170, 150, 140, 135, 132, 130]
    specimen = read(table(f"eps1 [%],q [kPa],p [kPa],{heading}", STRAIN, of_q(0.3), p, CELL))
    assert specimen.covariates == {"sigma3": 200, "drainage": "undrained"}
    assert specimen.readings["sigma3"][-1] == approx(130 - 0.1 * 495)


def test_soil_that_liquefies_at_once_is_sheared_and_not_unloaded(read):
    specimen = read(
        table(
            "eps1 [%],q [kPa],p [kPa]",
            [0, 0.1, 0.3, 1, 5, 20],
            [0, 30, 65, 40, 5, 1],
            [200, 180, 140, 60, 5, 1],
        )
    )
    assert specimen.covariates == {"drainage": "undrained", "sigma3": 200}
    assert set(specimen.readings["branch"].values) == {"loading"}


def test_advice_is_not_taken_with_its_blanks(read):
    with pytest.raises(ValueError, match="UNIT stands for what only you know"):
        read(table(SHEAR, STRAIN, Q, CELL), units={"q": "UNIT"})


def test_hidden_rows_error_cells_and_a_bad_cell_are_reported_but_block_nothing(tmp_path):
    book = openpyxl.Workbook()
    rows = [[25, 0.9], [50, 0.88], [75, "#DIV/0!"], [100, 0.84], [200, "see note"], [400, 0.7]]
    for row in [["Pressure (kPa)", "Void ratio"], *rows]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(SoilbayesWarning), noting() as cautions:
        (specimen,) = read_specimens(tmp_path / "book.xlsx")
    assert specimen.readings["e"].dropna("reading").values.tolist() == [0.9, 0.88, 0.84, 0.7]
    said = {caution.code: caution.sentence for caution in cautions}
    assert "row 3" in said["hidden-rows"] and "row 4" in said["error-cells"] and "row 6" in said["bad-rows"]
