"""`auto` on a site investigation. tests/report/test_jobs.py does the manual's job, which has tests to fit."""

import json
import tomllib
from pathlib import Path

import pytest
from pytest import approx

import soilbayes as sb
from soilbayes.ground.site.boreholes import file_names
from soilbayes.limits import LIMITS
from tests.investigations import group
from tests.report.pages import NAMES, Page

GEOL = "LOCA_ID GEOL_TOP[m] GEOL_BASE[m] GEOL_DESC GEOL_GEOL"
LOGS = [
    ("sand", 0, 4, "Loose brown SAND", ""),
    ("sand", 4, 4.5, "Strong LIMESTONE", ""),
    ("sand", 4.5, 6, "Loose brown SAND", ""),
    ("sand", 6, 10, "Weak MUDSTONE", ""),
    ("sand", 10, 12, "Soft CLAY", ""),
    ("marsh", 0, 3, "Fibrous PEAT", ""),
    ("marsh", 3, 5, "Soft CLAY", ""),
    ("till", 0, 5, "Stiff CLAY", ""),
    ("rock", 0, 5, "Strong BASALT", ""),
    ("rotary", 0, 9, "Overburden", ""),
    ("rotary", 9, 15, "Strong BASALT", ""),
]


def write(logs, name="site.ags"):
    Path(name).write_text(group("GEOL", GEOL, logs), "utf-8")
    return name


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("soilbayes.jobs.investigation.write_site_report", lambda *_, **__: None)


def test_a_pit_among_deep_holes_is_said_to_stop_short(no_report):
    depths = {"A": 20, "B": 18, "C": 11, "pit": 3}
    logs = [(name, 0, depth, "Stiff CLAY", "") for name, depth in depths.items()]
    result = sb.auto(write(logs), "job", pressure=50)
    (said,) = (one for one in json.loads(result.attrs["cautions"]) if one["code"] == "stops-short")
    assert "as deep as pit." in said["sentence"]


def test_logs_alone_give_an_answer_that_says_what_it_rests_on(run):
    code, out, _ = run("auto", write(LOGS), "--pressure", 50, "-o", "job", "--seed", 2, "--json")
    result = json.loads(out)
    holes = {one["name"]: one for one in result["boreholes"]}
    assert code == 0
    assert {name: (one["ends"], one["depth"]) for name, one in holes.items()} == {
        "sand": ("rock", 6),
        "marsh": ("soft ground", 5),
        "till": ("firm ground", 5),
        "rock": ("rock", 5),
    }
    # 5.5 m of sand, whose constrained modulus is 1.35 times 7 to 30 MPa; the rock adds under 1 %.
    expected = [50 * 5.5 / (1350 * modulus) for modulus in (30, (7 * 30) ** 0.5, 7)]
    assert list(holes["sand"]["settlement"].values()) == approx(expected, rel=0.08)
    assert [holes[name]["assumed_share"] for name in ("sand", "marsh")] == approx([1, 0])
    assert holes["rock"]["settlement"]["upper"] < 0.002
    assert holes["till"]["settlement"]["upper"] < holes["marsh"]["settlement"]["lower"]
    assert result["test_next"] == "PEAT"
    codes = {one["code"]: one["sentence"] for one in result["cautions"]}
    assert codes.keys() >= {"no-tests", "water-assumed", "other-sites", "no-creep"}
    assert "marsh" in codes["stops-in-soft-ground"] and "rotary" in codes["holes-left-out"]
    again = json.loads(run("settle", "job/sites/marsh.toml", "--seed", 2, "--json")[1])
    assert again["settlement"] == approx(holes["marsh"]["settlement"])
    assert "ASSUMED for loose sand" in Path("job/sites/sand.toml").read_text("utf-8")
    with pytest.raises(sb.InputError, match="no tests"):
        sb.write_report("job/natural-clay.nc", "fit.html")
    one_hole = Page(sb.write_report([], "till.html", site="job/sites/till.toml"))
    assert "other sites, and none from this one" in one_hole.text and "The report lacks" not in one_hole.text
    assert "stop in soft" in Page(Path("job/report.html")).part("answer")


def test_text_from_a_log_stays_text(tmp_path):
    names = [*NAMES, "../../up", "/etc/x", "C:\\x", 'a"\\\u2028b']
    logs = [
        (name, 0, 2, f"{'CLAY' if '<' in name or '$' in name else 'SAND'} {name}", name) for name in names
    ]
    places = [(name, 10 * i, i * i) for i, name in enumerate(names)]
    Path("site.ags").write_text(
        group("GEOL", GEOL, logs) + group("LOCA", "LOCA_ID LOCA_NATE LOCA_NATN", places), "utf-8"
    )
    result = sb.auto("site.ags", "deep/job", pressure=20)
    assert result["borehole"].values.tolist() == names
    written = set(tmp_path.rglob("*.toml")) - {tmp_path / "deep/job/campaign.toml"}
    assert len(written) == len(names) and {path.parent for path in written} == {tmp_path / "deep/job/sites"}
    assert tomllib.loads(Path("deep/job/campaign.toml").read_text("utf-8"))["strata"] == {}
    page = Page(Path("deep/job/report.html"))
    assert all(name in page.part("holes") for name in NAMES)
    assert not {"img", "script"} & {tag for tag, _ in page.tags}


def test_file_names_are_plain_and_differ_on_any_system():
    names = ["BH1", "bh1", "BH/1", "BH\\1", "CON", "nul.1", "..", "BH1.5", "x" * 300, "钻孔1"]
    stems = ["BH1", "bh1-2", "BH_1", "BH_1-2", "_CON", "_nul.1", "_", "BH1.5", "x" * 50, "钻孔1"]
    assert file_names(names) == [f"{stem}.toml" for stem in stems]


def test_an_edited_site_file_is_kept_and_settled(no_report):
    first = sb.auto(write(LOGS[:4]), "job", pressure=50)
    path = Path("job/sites/sand.toml")
    path.write_text(mine := path.read_text("utf-8").replace("pressure = 50.0", "pressure = 100.0"), "utf-8")
    second = sb.auto("site.ags", "job", pressure=50)
    assert path.read_text("utf-8") == mine and "site-kept" in second.attrs["cautions"]
    assert second["settlement"].values == approx(2 * first["settlement"].values, rel=0.01)


def test_a_deep_hole_says_how_much_arises_where_the_load_is_slight(no_report):
    logs = [("deep", 0, 26, "Loose SAND", ""), ("deep", 26, 52, "Loose grey SAND", ""), *LOGS[:1]]
    result = sb.auto(write(logs), "job", pressure=50)
    said = {one["code"]: one["sentence"] for one in json.loads(result.attrs["cautions"])}["deep-ground"]
    # The lower layer starts at 249 kPa. The mean of 1 / modulus is that of a lognormal from 9.45 to 40.5 MPa.
    millimetres = 50 * 26 / (9.45 * 40.5) ** 0.5 * 1.103
    assert said.startswith("In deep, much")
    assert float(said.split(" mm")[0].split()[-1]) == approx(millimetres, rel=0.06)


def test_the_limit_on_boreholes(monkeypatch):
    monkeypatch.setitem(LIMITS, "boreholes", 4)
    with pytest.raises(sb.InputError, match="5 boreholes are too many"):
        sb.auto(write(LOGS), "job", pressure=50)


def test_without_a_pressure_nothing_is_settled():
    result = sb.auto(write(LOGS[7:8]), "job")
    assert "settlement" not in result and "INVENTED" in Path("job/sites/till.toml").read_text("utf-8")
    assert "No load was given" in Page(Path("job/report.html")).part("answer")


@pytest.mark.parametrize(
    ("logs", "flags", "cause"),
    [
        (LOGS, ["--pressure", 0], "must be above 0"),
        (LOGS, ["--pressure", "nan"], "must be above 0"),
        (LOGS, ["--model", "power"], "learnt priors"),
        ([], ["--pressure", 50], "needs borehole logs"),
        (LOGS[-2:], ["--pressure", 50], "rotary (its log names no soil"),
    ],
)
def test_refusals_name_the_cause(run, logs, flags, cause):
    code, _, err = run("auto", write(logs), "-o", "job", *flags)
    assert code == 2 and cause in " ".join(err.split())
