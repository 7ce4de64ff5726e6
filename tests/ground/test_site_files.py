"""Site files through the command: the examples, the JSON, and what is refused."""

import datetime
import json
import subprocess
import sys

import pytest
import tomli_w
import xarray as xr

import soilbayes
from soilbayes.cli import main
from soilbayes.files import bundled
from soilbayes.ground.design.text import settlement_lines
from soilbayes.ground.design.wording import millimetres
from soilbayes.ground.monitoring import sampler
from tests.ground.fits import power_fit
from tests.ground.sites import CORAL, clay, layer, site

SAND = layer(CORAL)
READING = {"stage": "load", "settlement": 0.01, "sd": 0.001}
SLOW = SAND | {"cv": 2.0}
DRAINS = {"spacing": 1.5, "pattern": "square", "diameter": 0.06}
TWO = [{"name": "on", "duration": 30}, {"name": "off", "start": 90}]
OWN_LAW = """
from soilbayes import Law, Parameter

SPRING = Law(name="site-spring", source="a test", drive="sigma1", parameters=(Parameter("E", "modulus"),),
             outputs=("eps1",), equations=lambda xp, v: {"eps1": v["sigma1"] / v["E"]})
"""


@pytest.fixture
def written(tmp_path):
    def write(content):
        (tmp_path / "site.toml").write_text(tomli_w.dumps(content))
        return str(tmp_path / "site.toml")

    return write


@pytest.mark.parametrize(
    "path", sorted((bundled("data") / "sites").glob("*.toml")), ids=lambda path: path.stem
)
def test_examples_run_as_shipped(path, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sampler, "PARTICLES", 200)  # a plate's update would take 1,000 whatever the draws
    monkeypatch.setattr(sampler, "ENOUGH", 100)
    assert main(["settle", str(path), "--json", "--draws", "200", "-o", str(tmp_path / "out.nc")]) == 0
    found = json.loads(capsys.readouterr().out)["settlement"]
    assert 0 < found["lower"] < found["median"] < found["upper"]
    saved = xr.load_dataset(tmp_path / "out.nc")
    assert float(saved["settlement"].median()) == pytest.approx(found["median"])
    assert all("units" in data.attrs for data in saved.values())
    assert ("consolidation time" in "".join(settlement_lines(saved))) == ("history" not in saved)


def test_fits_and_modules_are_found_beside_the_file(written, tmp_path):
    (tmp_path / "spring.py").write_text(OWN_LAW)
    power_fit(scatter_E_ref=0.1).save(tmp_path / "fit.nc")
    own = {"law": "site-spring", "module": "spring.py", "parameters": {"E": 5000}}
    path = written(site(layer(own), layer("fit.nc")))
    with pytest.warns(soilbayes.SoilbayesWarning, match="simulated"):
        first, again, other = (soilbayes.settle(path, seed=seed) for seed in (1, 1, 2))
    assert first["layer_settlement"].values[:, 0] == pytest.approx(0.2)
    assert first.identical(again)
    assert not first["settlement"].equals(other["settlement"])


def test_the_command_loads_no_heavy_library(written, tmp_path):
    power_fit().save(tmp_path / "fit.nc")
    script = (
        "import sys; from soilbayes.cli import main;"
        f"assert main(['settle', {written(site(layer('fit.nc')))!r}]) == 0;"
        "assert not {'pymc', 'pytensor', 'scipy', 'matplotlib', 'numba'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_outputs_never_replace_inputs(written, tmp_path, capsys):
    power_fit().save(tmp_path / "fit.nc")
    path = written(site(layer("fit.nc")))
    for output in (path, tmp_path / "fit.nc", tmp_path / "absent" / "out.nc"):
        assert main(["settle", path, "-o", str(output)]) == 2
        assert str(output) in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (site(SAND, SAND | {"thickness": -1}), "layer[2].thickness"),
        (site(SAND | {"thickness": True}), "layer[1].thickness"),
        (site(SAND | {"thicknes": 1}), "Did you mean 'thickness'"),
        (site(layer("absent.nc")), "layer[1].fit"),
        (site(layer({"fit": 3})), "layer[1].fit"),
        (site(layer({})), "layer[1]: give fit"),
        (site(SAND | {"fit": "fit.nc"}), "not both"),
        (
            site(layer({"law": "hyperbolic", "parameters": {"a": 1, "b": 1}})),
            "layer[1].law: the law 'hyperbolic' describes triaxial",
        ),
        (site(layer(clay()["unloading"])), "describes unloading"),
        (site(SAND | {"parameters": {"A": 1}}), "layer[1].parameters"),
        (site(SAND | {"parameters": {"A": 0, "B": 1}}), "layer[1].parameters"),
        (site(layer(clay(), given={})), "given = { e0 = VALUE }"),
        (site(layer("fit.nc", given={})), "layer[1].given: the model needs Dr"),
        (site(layer("fit.nc", given={"Dr": 70})), "fractions, not percent"),
        (site(layer("fit.nc", given={"Dr": "dense"})), "not a number"),
        (site(layer("fit.nc", given={"dr": 0.7})), "unknown condition 'dr'"),
        (site(layer("fit.nc", given={"Dr": {"mean": 0.7, "std": 0.1}})), "Allowed: mean, sd, depth"),
        (site(layer("fit.nc", given={"Dr": {"mean": [0.5, 0.6], "depth": [3, 1]}})), "layer[1].given.Dr"),
        (site(layer("fit.nc", weights=[1, 2])), "layer[1].weights"),
        (site(SAND | {"preload": 50}), "layer[1].preload"),
        (site(SAND | {"unit_weight": 9}, water_table=1), "would float"),
        (site(SAND | {"unit_weight": 1900}), "kN/m³"),
        (site(SAND, SAND | {"placed": True}), "layer[2].placed"),
        (site(SAND | {"placed": "lift"}), "unknown stage 'lift'"),
        (site(SAND, pressure=0), "nothing loads"),
        (site(SAND, pressure=-5), "load.pressure"),
        (site(SAND, load={"kind": "circle", "pressure": 1}), "needs radius"),
        (site(SAND, load={"pressure": 1, "width": 2}), "takes no width"),
        (site(SAND, load={"kind": "embankment", "pressure": 1, "width": 2, "crest": 3}), "crest cannot"),
        (site(SAND, stage=[{"name": "a"}, {"name": "a"}]), "stage[2].name"),
        (site(SAND, point=[{"depth": 10}]), "point[1].depth"),
        (site(SAND, measurement=[READING | {"point": "edge"}]), "measurement[1].point"),
        (site(SAND, measurement=[READING | {"since": "load"}]), "measurement[1].since"),
        (site(SAND, overfill={"probability": 0.9}), "overfill.unit_weight"),
        (site(SAND, format=2), "later soilbayes"),
        (site(), "layer"),
        (site(SAND | {"cv": 2e-8}), "m²/year"),
        (site(SAND | {"cv": {"sd": 1}}), "layer[1].cv"),
        (site(SAND | {"ch": 2}), "layer[1].cv"),
        (site(SAND | {"C_alpha": 1.5}), "not percent"),
        (site(SAND | {"creep": 0.002}), "placed granular fill"),
        (site(SAND | {"ocr": {"mean": 0.5}}), "layer[1].ocr"),
        (site(SAND, load={"pressure": 1, "depth": 10}), "load.depth"),
        (site(SAND, load={"pressure": 1, "rigid": True}), "can be rigid"),
        (site(SAND, buoyancy=True), "needs a water_table"),
        (site(SAND, drains=DRAINS), "no layer with cv"),
        (site(SLOW, drains=DRAINS | {"diameter": 60}), "in metres"),
        (site(SLOW, drains=DRAINS | {"smear": {"diameter": 3, "ratio": 2}}), "smear.diameter"),
        (site(SLOW, drains=DRAINS | {"vacuum": {"pressure": 50, "start": 9, "end": 5}}), "drains.vacuum"),
        (site(SLOW, stage=[TWO[0], TWO[1] | {"start": 20}]), "lasts until day 30"),
        (site(SLOW | {"k": 1e-9}), "layer[1].k:"),
        (site(SAND | {"k": 30}), "in m/s"),
        (site(SLOW | {"k_strain": 0.3}), "layer[1].k_strain"),
        (site(SAND | {"head": [1, 2, 3]}), "layer[1].head"),
        (site(SAND | {"head": -15}), "lifts it before the works"),
        (site(SAND | {"saturated_unit_weight": 9}, water_table=1), "saturated_unit_weight: at 9"),
        (site(SAND, stage=[{"name": "a", "heads": {"sand": 2}}]), "unknown layer 'sand'"),
        (site(SAND, buoyancy="yes", water_table=1), "buoyancy"),
        (site(SAND | {"stratum": "a"}, SAND | {"stratum": "a", "fluctuation": 1}), "layer[2].fluctuation"),
        (site(SLOW, times=[100], end=50), "end:"),
        (site(SLOW, times=[datetime.date(2025, 1, 1)]), "add day_zero"),
        (site(SLOW, handover="opening"), "handover.stage"),
        (site(SLOW, stage=TWO, removal={"stage": "off"}), "Add handover"),
        (site(SLOW, stage=TWO, removal={"stage": "off"}, handover={"day": 50, "limit": 1}), "must not come"),
        (site(SLOW, plate=[{"file": "absent.csv"}]), "plate[1]"),
        (site(SLOW, measurement=[{"settlement": 0.1, "sd": 0.01}]), "give the time"),
        (site(*[SAND] * 10_000), "10,000 layers are too many; the limit is 200"),
        (site(SAND, point=[{"x": 1}] * 201), "201 points"),
        (site(SAND, stage=[{"name": "a"}] * 201), "201 stages"),
        (site(SAND, load=[{"pressure": 1}] * 2001), "2,001 loads"),
        (
            site(SAND, load=[{"kind": "strip", "width": 1, "pressure": 1, "x": x} for x in range(201)]),
            "201 points",
        ),
        (site(SAND, times=[1] * 2001), "2,001 times"),
        (site(SAND, measurement=[READING] * 501), "501 measurements"),
        (site(SAND, plate=[{"file": "a.csv"}] * 21), "21 plates"),
        (site(SAND | {"fit": ["a.nc"] * 11}), "11 fits"),
        (site(SAND | {"given": {"Dr": {"mean": [0.5] * 201}}}), "201 values in a profile"),
        (
            site(*[SAND] * 100, point=[{}] * 100, stage=[{"name": str(i)} for i in range(10)]),
            "110,000 layers ×",
        ),
    ],
)
def test_impossible_sites_are_refused_by_key(content, message, written, tmp_path, capsys):
    if "fit.nc" in str(content):
        power_fit(draws=10).save(tmp_path / "fit.nc")
    assert main(["settle", written(content)]) == 2
    error = capsys.readouterr().err
    assert "site.toml" in error
    assert message in error


@pytest.mark.parametrize(
    ("content", "draws", "message"),
    [
        (site(SAND), 1_000_001, "from 1 to 1,000,000"),
        (site(SAND, point=[{}] * 100), 1_000_000, "stored results"),
        (site(SLOW, point=[{}] * 200), 100_000, "steps of calculation"),
    ],
)
def test_too_many_draws_for_a_site_are_refused(content, draws, message):
    with pytest.raises(soilbayes.InputError, match=message):
        soilbayes.settle(content | {"field_factor": {"sd": 0.1}}, draws=draws)


def test_millimetres_are_rounded_once():
    assert list(map(millimetres, [0.12146, 0.09996, 0.01234, -1e-6])) == ["121", "100", "12.3", "0.0"]
