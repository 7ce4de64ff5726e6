import pandas as pd
import pytest
from pytest import approx

from soilbayes.errors import InputError
from soilbayes.lab.inspection import inspect
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.tables import read_table

SOFTENING = {"a": "1/kPa", "b": "1/kPa", "eps_p": "1", "A": "kPa", "m": "1", "p": "1"}
DUNCAN = {"K_e": "1", "n": "1", "c": "kPa", "phi": "deg", "G": "1"}
TABLE = """# A citation (2020), Table 4, with Dr = 30
drainage,Dr [%],sigma3 [kPa],a [%/kPa],b [1/MPa],eps_p [%],A [MPa],p,flag
Dry,30,100,0.00429,0.85,12.4,0.34128,3.84,
undrained,70,200,0.002,0.5,,,,"no peak, so blank"
"""


def test_units_blanks_covariates_and_flags(write):
    first, second = read_table(write(TABLE), SOFTENING)
    assert (first.name, first.row, first.flag, second.flag) == ("row 3", 3, "", "no peak, so blank")
    assert first.parameters == approx({"a": 4.29e-5, "b": 8.5e-4, "eps_p": 0.124, "A": 341.28, "p": 3.84})
    assert first.covariates == {"drainage": "dry", "Dr": 0.3, "sigma3": 100}
    assert set(second.parameters) == {"a", "b"}


def test_parameters_that_share_a_name_with_a_channel():
    frame = pd.DataFrame(
        {"specimen": ["x", "y"], "e0": [0.7, 0.9], "n": [0.4, 0.5], "G": [0.3, 0.2], "phi [°]": [38, 35]}
    )
    (row,) = read_table(frame, DUNCAN, ReadOptions(e_min=0.5, e_max=1.0, select="y"))
    assert row.parameters == {"n": 0.5, "G": 0.2, "phi": 35}
    assert row.covariates == approx({"e0": 0.9, "Dr": 0.2})


@pytest.mark.parametrize(
    "head", ["p [kPa],G [MPa]", "p,G", "p,e", "eps1 [%],q [kPa],p,A", "e_a,p,q,n", "x,y"]
)
@pytest.mark.parametrize("parameters", [SOFTENING, DUNCAN])
def test_curves_are_no_table(write, head, parameters):
    row = ",".join("0.5" for _ in head.split(",")) + "\n"
    assert read_table(write(f"{head}\n{row}{row}"), parameters) is None


def test_mistakes(write):
    with pytest.raises(InputError, match="'mm' is not a unit of A"):
        read_table(write(TABLE.replace("[MPa]", "[mm]")), SOFTENING)
    table, curve = write(TABLE), write("eps1 [%],q [kPa]\n0,0\n1,50\n", "curve.csv")
    with pytest.raises(InputError, match="is a table of parameters, but"):
        read_table([table, curve], SOFTENING)


def test_inspect_says_what_the_table_is_and_its_result_reads_again(write):
    found = inspect(write(TABLE))
    assert found.attrs["laws"] == "softening"
    assert found["a"].values == approx([4.29e-5, 2e-5])
    assert read_table(found, SOFTENING)[1].parameters == approx({"a": 2e-5, "b": 5e-4})
