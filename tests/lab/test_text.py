"""The forms in which text files arrive: the same readings, or a message that names the cause."""

import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.read import read_specimens
from soilbayes.lab.words.headings import parse_heading

HEAD = "sigma1 [kPa],eps1 [%]\n"
BODY = "12.5,0.5\n100,1.25\n1600,4.5\n"
CLEAN = HEAD + BODY
SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))

FORMS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": HEAD + '"12,5","0,5"\n100,"1,25"\n"1.600,0","4,5"\n',
    "thousands": HEAD + '12.5,0.5\n100,1.25\n"1,600",4.5\n',
    "spaced thousands": "sigma1 [kPa];eps1 [%]\n12,5;0,5\n100;1,25\n1\u00a0600;4,5\n",
    "space after the comma": CLEAN.replace(",", ", "),
    "a space after whole numbers": HEAD.replace(",", ", run, ") + BODY.replace(",", ", 1, "),
    "aligned": "  Axial stress   Axial strain\n      kPa    %\n-----  -----\n" + BODY.replace(",", "      "),
    "single spaces": "Axial stress (kPa) Axial strain (%)\n" + BODY.replace(",", " "),
    "tabs that line up": "sigma1 [kPa]\teps1 [%]\n12.5\t\t0.5\n100\t\t\t1.25\n1600\t4.5\n",
    "markdown": "| sigma1 [kPa] | eps1 [%] |\n|---|---|\n|12.5|0.5|\n|100|1.25|\n|1600|4.5|\n",
    "titles": 'sep=,\nOedometer test 3 of 12\nJob,2041\n"Date",2024-01-05\n\n' + CLEAN,
    "units row": "sigma1,eps1\n(kPa),(%)\n" + BODY,
    "two rows of headings": "Vertical,Axial\nstress,strain\nkPa,%\n" + BODY,
    "commented headings": "# made by a logger\n# sigma1 [kPa],eps1 [%]\n" + BODY + "# end\n",
    "commented units": "% sigma1 eps1\n% kPa %\n" + BODY.replace(",", " "),
    "a column called #": "#,sigma1 [kPa],eps1 [%]\n1,12.5,0.5\n2,100,1.25\n3,1600,4.5\n",
    "an index without a heading": ",sigma1 [kPa],eps1 [%]\n0,12.5,0.5\n1,100,1.25\n2,1600,4.5\n",
    "trailing separators": CLEAN.replace("\n", ",,\n,,,\n"),
    "trailing separators after words": "a,b,c,sigma1 [kPa],eps1 [%],\n"
    + "".join(f"x,y,z,{row},\n" for row in BODY.split()),
    "footer": CLEAN + "\nChecked by J. Smith, 5 May\n",
    "totals": "step,sigma1 [kPa],eps1 [%]\n1,12.5,0.5\n2,100,1.25\n3,1600,4.5\nTotal,1712.5,6.25\n",
    "units in the cells": "sigma1,eps1\n12.5 kPa,0.5%\n100 kPa,1.25%\n1600 kPa,4.5%\n",
    "exponents": HEAD + "1.25E+001,5.0D-1\n1e2,1.25\n+1600.,4.5\n",
    "a line break in a heading": '"Axial stress\n(kPa)","Axial strain\n(%)"\n' + BODY,
    "capitals": CLEAN.upper(),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Chinese": ("轴向应力（kPa）,轴向应变/%\n" + BODY).encode("gbk"),
    "Greek": ("σ1 [kPa],ε1 [%]\n" + BODY).encode("cp1253"),
    "Japanese": ("σ1 [kPa],ε1 [%]\n" + BODY).encode("cp932"),
    "Latin-1": ("Prüfung für Köln\nsigma1 [kN/m²],eps1 [%]\n" + BODY).encode("cp1252"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms_read_as_the_clean_file(read, content):
    readings = read(content).readings
    assert readings["sigma1"].values == approx([12.5, 100, 1600])
    assert readings["eps1"].values == approx([0.005, 0.0125, 0.045])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (HEAD, "no rows of numbers"),
        (bytes(range(256)) * 4, "neither text nor a workbook"),
        (HEAD + "10,0.5\n2O,1\n40,2\n", r"row 3, column 'sigma1 \[kPa\]': '2O' is not a number"),
        (HEAD + "10,0.5\n20,inf\n40,2\n", "row 3.*'inf' is not a number"),
        (HEAD + "10,0,5\n20,1,5\n40,2,5\n", "row 2: more cells"),
        (HEAD + '"1,250",1\n"2,500",2\n', "'1,250' may have.*--decimal MARK"),
        ("height [mm],N\n20,1\n19,2\n", "a stress is missing"),
        ("run lap sigma1 [kPa] eps1 [%]\n1\t10\t0.5\n2\t20\t1\n", "cannot be matched to the 3 columns"),
        (CLEAN + CLEAN, "row 5: a second table"),
        (BODY, "--columns 1=NAME,2=NAME --units 1=UNIT,2=UNIT"),
        ("Kuorma [kPa],Aika [s],Strain [%]\n12,5,0.5\n100,9,1.2\n400,70,3\n", "add --columns Kuorma=sigma1 "),
        (
            "sigma1 [kPa],eps1 [%],eps_a [%]\n1,1,2\n2,2,4\n",
            "both look like eps1.*--columns eps1=NAME,eps_a=NAME",
        ),
        ("sigma1 [kPa] eps1 [%] e\n1 1 0.9\n2 0.8\n3 3 0.7\n", "row 3: 2 cells under 3 headings"),
        ("sigma1 [kPa],eps1\n1,0.5%\n2,0.01\n", "only some cells are in %"),
        ("sigma1 [stone],eps1 [%]\n" + BODY, "'stone' is not a unit of sigma1"),
        ("Dr,sigma1 [kPa],eps1 [%]\n0.5,1,1\n0.5,2,2\n0.7,1,1\n", "'Dr' changes at row 4.*HEADING=specimen"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_advice_works(read):
    assert read(HEAD + '"1,250",1\n"2,500",2\n', decimal="comma").readings["sigma1"][0] == 1.25
    assert read(HEAD + '"1,250",1\n"2,500",2\n', decimal="point").readings["sigma1"][0] == 1250
    assert read(BODY, columns={"1": "sigma1 [bar]", "2": "eps1"}).readings["sigma1"].values[0] == 1250
    assert (
        read("Last [kPa],Weg [%]\n" + BODY, columns={"last": "sigma1", "Weg": "eps1"}).readings["eps1"][0]
        == 0.005
    )


def test_rows_keep_their_line_numbers_and_gaps_are_noted(read):
    specimen = read("title\n\n" + HEAD + "10,0.5\n# pause\n20,n/a\n\n40,2\nend of test\n")
    assert specimen.readings["row"].values.tolist() == [4, 6, 8]
    assert set(specimen.notes) == {
        "row 5 set aside: comment",
        "row 9 set aside: no reading",
        "eps1 is blank in 1 of 3 readings",
    }


def test_a_reading_behind_a_comment_mark_is_reported(read):
    with pytest.warns(SoilbayesWarning, match="row 2 set aside"):
        assert read(HEAD + "#5,0.1\n" + BODY).readings.sizes["reading"] == 3


def test_values_above_the_table_are_covariates(read):
    covariates = read(
        "# e0 = 0,85; Dr: 70 %\nInitial height (mm);20\n" + FORMS["semicolons and decimal commas"]
    ).covariates
    assert covariates == {"e0": 0.85, "Dr": 0.7, "height": 0.02}


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("σ₁′ (kPa)", "sigma1", "kPa"),
        ("Vertical effective stress, σ'v [kN/m²]", "sigma1", "kN/m2"),
        ("stress_kgf/cm2", "sigma1", "kgf/cm2"),
        ("Axial Strain (%)", "eps1", "%"),
        ("strain%", "eps1", "%"),
        ("eps_a", "eps1", None),
        ("轴向应变ε1/%", "eps1", "%"),
        ("Vertical strain εv [%]", "eps1", "%"),
        ("Vol. strain in %", "epsv", "%"),
        ("(σ1-σ3)/kPa", "q", "kPa"),
        ("σ1−σ3 (psi)", "q", "psi"),
        ("Deviator stress, q (kPa)", "q", "kPa"),
        ("Cell Pressure (kPa)", "sigma3_total", "kPa"),
        ("Effective cell pressure (kPa)", "sigma3", "kPa"),
        ("Void ratio (e)", "e", None),
        ("Load (kPa)", "sigma1", "kPa"),
        ("P [kN]", "load", "kN"),
        ("K [MPa]", "K_bulk", "MPa"),
        ("E [MPa]", None, "MPa"),
        ("k [m/s]", "k", "m/s"),
        ("k", "K", None),
        ("q/p", "eta", None),
        ("σ1/σ3", "stress_ratio", None),
    ],
)
def test_headings(text, name, unit):
    heading = parse_heading(text)
    assert (heading.name, heading.unit) == (name, unit)


@settings(SEEDED, max_examples=120)
@given(
    steps=st.lists(st.integers(100, 99_999), min_size=3, max_size=12),
    separator=st.sampled_from([",", ";", "\t", "|", "   ", ", "]),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "gb18030", "cp1253"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    names=st.sampled_from([("sigma1", "eps1"), ("σ1", "ε1"), ("Axial Stress", "AXIAL STRAIN")]),
    title=st.sampled_from([[], ["Test 12, series 3"], ["# logger 2.1", ""], ["Operator: AB", "Job;17"]]),
    flags=st.sets(st.sampled_from(["units row", "comment", "blank rows", "trailing", "swapped", "named"])),
)
def test_any_mixture_of_forms(read, steps, separator, mark, encoding, end, names, title, flags):
    stress = [sum(steps[:count]) / 100 for count in range(len(steps) + 1)]
    strain = [round(10 * (value / stress[-1]) ** 0.7, 2) for value in stress]
    quote = '"' if mark in separator else ""
    rows = [
        [quote + f"{value:.2f}".replace(".", mark) + quote for value in pair]
        for pair in zip(stress, strain, strict=True)
    ]
    head = [list(names), ["kPa", "%"]] if "units row" in flags else [[f"{names[0]} [kPa]", f"{names[1]} (%)"]]
    table = [row[::-1] if "swapped" in flags else row for row in head + rows]
    if "named" in flags:
        labels = ["specimen", *["-"] * (len(head) - 1), *["S1"] * len(rows)]
        table = [[label, *row] for label, row in zip(labels, table, strict=True)]
    lines = [separator.join(row) + separator * ("trailing" in flags) for row in table]
    lines[0] = ("# " if "comment" in flags else "") + lines[0]
    readings = read((end * (1 + ("blank rows" in flags))).join(title + lines).encode(encoding)).readings
    assert readings["sigma1"].values == approx(stress)
    assert readings["eps1"].values * 100 == approx(strain)


def test_percent_at_the_start_of_a_row_of_units_is_no_comment_mark(read):
    readings = read(b"eps1,sigma1,\n%,kPa,\n0,10,\n1,50,\n1.5,100,\n").readings
    assert readings["eps1"].values == approx([0, 0.01, 0.015])


HEADINGS = [
    "specimen",
    "sigma1 [kPa]",
    "sigma3 [kPa]",
    "q [kPa]",
    "p [MPa]",
    "eps1 [%]",
    "epsv [-]",
    "e",
    "n",
    "u [kPa]",
]
HEADINGS += [
    "load [N]",
    "dh [mm]",
    "dV [cm3]",
    "K0",
    "Dr",
    "e0",
    "drainage",
    "stage",
    "G [MPa]",
    "x [m]",
    "",
    "height [mm]",
]
CELLS = [
    "0",
    "0",
    "1",
    "1",
    "0.5",
    "0.25",
    "-0.3",
    "20",
    "",
    "",
    "NaN",
    "1e400",
    "1,5",
    "a",
    '"',
    "#",
    "5%",
    "dry",
]


@settings(SEEDED, max_examples=250)
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=2, max_size=5, unique=True),
    st.lists(
        st.lists(st.sampled_from(CELLS[:10]) | st.sampled_from(CELLS), min_size=5, max_size=5), max_size=5
    ),
    st.sampled_from(";, \t"),
)
def test_nonsense_is_read_or_refused_but_never_crashes(write, headings, rows, separator):
    path = write("\n".join(separator.join(row[: len(headings)]) for row in [headings, *rows]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        try:
            specimens = read_specimens(path)
        except InputError as error:
            assert path.name in str(error)
        else:
            assert 0 < sum(specimen.readings.sizes["reading"] for specimen in specimens) <= len(rows)


def test_a_guessed_code_page_is_noted(read):
    assert "code page is a guess" in read(FORMS["Latin-1"]).notes[0]
    assert not read(FORMS["UTF-16"]).notes
