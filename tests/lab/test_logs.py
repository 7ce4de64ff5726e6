"""Logs, strata, water and index tests, on invented investigations."""

import pytest
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.logs.descriptions import described
from soilbayes.lab.logs.investigation import read_investigation
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from tests.investigations import group

GEOL = "LOCA_ID GEOL_TOP[m] GEOL_BASE[m] GEOL_DESC GEOL_GEOL"
LOGS = group(
    "GEOL",
    GEOL,
    [
        ("A", 0, 1, "MADE GROUND: Brown sandy GRAVEL of brick", ""),
        ("A", 1, 5, "Soft grey CLAY (up to 20 mm). (Alluvium)", "ALV"),
        ("A", 5, 6, "Dark fibrous PEAT [ALLUVIUM]", ""),
        ("A", 6, 9, "Stiff sandy CLAY (Possible GLACIAL TILL)", ""),
        ("A", 9, 12, "Weak grey MUDSTONE", ""),
        ("B", 0, 4, "Very soft SILT [Alluvium]", ""),
        ("B", 4.5, 9, "Stiff CLAY. (Driller's description) (Glacialtill)", ""),
        ("C", 0, 8, "Firm CLAY (glacial till)", ""),
        ("probe", 0, 8, "", ""),
    ],
) + group("WSTG", "LOCA_ID WSTG_DPTH[m]", [("A", 2), ("A", 7), ("C", 7.5)])
WEIGHTS = group("LDEN", "LOCA_ID SAMP_TOP[m] LDEN_MC[%] LDEN_BDEN[Mg/m3]", [("A", 3, 50, 1.7)])
TESTS = group(
    "CONS",
    "LOCA_ID SAMP_TOP[m] CONS_INCN CONS_IVR CONS_INCF[kPa] CONS_INCE",
    [("A", 3, 1, 1.3, 25, 1.27), ("A", 3, 2, 1.27, 50, 1.2), ("A", 3, 3, 1.2, 100, 1.1)],
)


@pytest.mark.parametrize(
    ("text", "legend", "expected"),
    [
        ("Very soft to soft sandy CLAY with pockets of PEAT", "", ("clay", "very soft", "")),
        ("Medium dense SAND. Gravel is of sandstone. [Head]", "", ("sand", "medium dense", "HEAD")),
        ("(MADE GROUND) Firm CLAY", "", ("made ground", "firm", "MADE GROUND")),
        ("Brown boulder clay and cobbles.  (Driller's description)", "", ("clay", "", "")),
        ("Stiff CLAY (LONDON CLAY FORMATION - UNIT A2)", "", ("clay", "stiff", "LONDON CLAY FORMATION")),
        ("Strong SANDSTONE boulder", "", ("gravel", "", "")),
        ("MUDSTONE recovered as GRAVEL (Open holed)", "", ("rock", "", "")),
        ("", "601", ("peat", "", "")),
        ("No recovery", "601", ("not logged", "", "")),
    ],
)
def test_descriptions(text, legend, expected):
    assert described(text, legend)[:3] == expected


def strata(found):
    return {hole.name: [layer.stratum for layer in hole.layers] for hole in found.boreholes}


def test_strata_follow_codes_and_descriptions_and_keep_peat_apart(write):
    assert strata(read_investigation(write(LOGS))) == {
        "A": ["MADE GROUND", "ALV", "ALV PEAT", "GLACIAL TILL", "ROCK"],
        "B": ["ALV", "ALV", "GLACIAL TILL"],
        "C": ["GLACIAL TILL"],
    }


def test_a_slip_of_the_keys_is_no_new_stratum(write):
    names = [*["Upper Mottled Beds"] * 5, "Upper Motled Beds", "Lower Mottled Beds"]
    logs = group("GEOL", GEOL, [("A", i, i + 1, f"CLAY [{name}]", "") for i, name in enumerate(names)])
    assert strata(read_investigation(write(logs)))["A"][-2:] == ["UPPER MOTTLED BEDS", "LOWER MOTTLED BEDS"]


def test_water_is_the_highest_strike_but_not_one_that_clay_has_kept_out(write):
    holes = read_investigation(write(LOGS)).boreholes
    assert [(one.water_table, one.water_from) for one in holes] == [(2, "strike"), *[(2, "other holes")] * 2]


@pytest.mark.parametrize("apart", [False, True])
def test_a_specimen_has_its_stratum_and_its_stress_in_the_ground(write, apart):
    files = [write(LOGS + WEIGHTS + ("" if apart else TESTS), "marsh-1.ags")]
    (specimen,) = read_specimens(files + ([write(TESTS, "laboratory.ags")] if apart else []))
    assert {"site": "marsh", "stratum": "ALV", "soil": "clay"}.items() <= specimen.covariates.items()
    assert specimen.covariates["sigma_v0"] == approx(19 + 2 * 1.7 * 9.81 - 9.81, abs=0.1)


def test_index_tests_from_a_table_give_each_layer_its_state(write):
    rows = [f"{hole},{depth},{w}" for hole, w in (("A", 80), ("B", 40)) for depth in (1.5, 2.5, 3.5)]
    table = write("\n".join(["Borehole,Depth (m),Moisture content (%)", *rows]), "index.csv")
    data = [write(LOGS + TESTS, "site.ags"), table]
    first, second, _ = read_investigation(data).boreholes
    assert 0.4 < second.layers[0].w < 0.5 and 0.65 < first.layers[1].w < 0.8
    # The lower half of A's clay has fewer samples, so it is nearer the stratum's mean, and less sure.
    assert first.layers[2].w < first.layers[1].w and first.layers[2].doubt > first.layers[1].doubt
    clay = first.layers[1]
    assert clay.e0 == approx(2.68 * clay.w)
    assert clay.unit_weight == approx(9.81 * (2.68 + clay.e0) / (1 + clay.e0), abs=0.05)
    assert clay.measured and not first.layers[4].measured
    assert len(read_specimens(data)) == 1


def test_a_deposit_that_is_asked_for_does_not_lose_its_peat_in_silence(write):
    peat = TESTS.replace('"A","3"', '"A","5.5"').replace("1.27", "1.26")
    path = write(LOGS.replace("[ALLUVIUM]", "[ALV]") + TESTS + peat, "site.ags")
    with pytest.warns(SoilbayesWarning, match=r"strata of their own.*PEAT"):
        (clay,) = read_specimens(path, ReadOptions(stratum=["ALV"]))
    assert clay.covariates["soil"] == "clay"
    assert len(read_specimens(path, ReadOptions(stratum=["ALV", "PEAT"]))) == 2


def test_a_name_that_no_stratum_has_is_sought_in_the_log(write):
    path = write(LOGS + TESTS, "site.ags")
    assert len(read_specimens(path, ReadOptions(stratum=["clay"]))) == 1
    with pytest.raises(InputError, match="no specimen is from 'grey'"):
        read_specimens(path, ReadOptions(stratum=["grey"]))


def test_the_campaign_file_changes_the_grouping(write):
    write(LOGS + TESTS, "site.ags")
    head = 'files = "site.ags"\nwater_table = 0.5\n'
    text = '[strata]\n"alv*" = "MARSH"\n"B@5" = "alv peat"\n[soils]\n"GLACIAL TILL" = "rock"'
    campaign = write(head + text, "campaign.toml")
    found = read_investigation(campaign)
    assert strata(found)["B"] == ["MARSH", "MARSH", "ALV PEAT"]
    assert [one.layers[-1].soil for one in found.boreholes] == ["rock", "peat", "rock"]
    assert {one.water_table for one in found.boreholes} == {0.5}
    assert read_specimens(campaign)[0].covariates["stratum"] == "MARSH"
    with pytest.raises(InputError, match=r"'AVL' matches no stratum.*ALV PEAT"):
        read_specimens(write(head + '[strata]\nAVL = "X"', "campaign.toml"))


@pytest.mark.parametrize(("heading", "value"), [("unit_weight [kN/m3]", 15.7), ("Bulk density (Mg/m3)", 1.6)])
def test_a_weight_alone_is_an_index_test(write, heading, value):
    table = write(f"hole,depth [m],{heading}\nA,2,{value}\nA,4,{value}\n", "index.csv")
    assert read_investigation([write(LOGS, "site.ags"), table]).boreholes[0].layers[1].unit_weight == 15.7


def test_index_values_that_cannot_be_used_are_named(write):
    table = write("hole,depth [m],w [%]\nA,2,0.45\nA,,50\nA,3,55\nZ,1,30\n", "index.csv")
    said = {one.code: str(one) for one in read_investigation([write(LOGS, "site.ags"), table]).cautions}
    assert "w of A at 2 m" in said["index-values"] and "row 3" in said["bad-rows"]
    assert "Z at 1 m" in said["index-tests-unplaced"]


def test_a_fault_in_the_index_tests_does_not_block_the_oedometer_tests(read):
    with pytest.warns(SoilbayesWarning, match="'stone' is not a unit of LDEN_BDEN.*index tests are left out"):
        assert read(LOGS + WEIGHTS.replace("Mg/m3", "stone") + TESTS).covariates["stratum"] == "ALV"
