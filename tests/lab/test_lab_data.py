"""Real files, read as they are. Expected values are copied from the files, or parsed here by position."""

import csv
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import soilbayes as sb
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.inspection import understand
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens

LIMITS = {"e_min": 0.677, "e_max": 1.054}


def named(path, **options):
    return {specimen.name: specimen for specimen in read_specimens(path, ReadOptions(**options))}


def raw(path):
    return np.array([line.split() for line in path.read_text().splitlines() if "\t" in line], float)


def runs(specimen):
    branch = specimen.readings["branch"].values
    return [
        (str(run[0]), len(run)) for run in np.split(branch, np.flatnonzero(branch[1:] != branch[:-1]) + 1)
    ]


def test_karlsruhe_oedometer(lab_data):
    found = named(lab_data / "karlsruhe/oedometer/*.dat", **LIMITS)
    assert list(found) == [f"OE{number}" for number in range(1, 13)]
    for name, specimen in found.items():
        sigma1, eps1, e = raw(lab_data / f"karlsruhe/oedometer/{name}.dat").T
        assert specimen.readings["sigma1"].values == approx(sigma1)
        assert specimen.readings["eps1"].values == approx(eps1 / 100)
        assert specimen.readings["e"].values == approx(e)
        assert specimen.covariates["Dr"] == approx((1.054 - e[0]) / 0.377)
        assert runs(specimen) == [("loading", 29), ("unloading", 28), ("reloading", 27)]


def test_karlsruhe_drained(lab_data):
    with pytest.warns(SoilbayesWarning, match=r"TMD10\.dat states no units.*q in kPa"):
        found = named(lab_data / "karlsruhe/drained/*.dat", **LIMITS)
    assert list(found) == [f"TMD{number}" for number in range(1, 26)]
    for name, specimen in found.items():
        eps1, epsv, _, _, e, q, p, _ = raw(lab_data / f"karlsruhe/drained/{name}.dat").T
        for channel, values in {"eps1": eps1 / 100, "epsv": epsv / 100, "e": e, "sigma3": p - q / 3}.items():
            np.testing.assert_allclose(specimen.readings[channel], values)
        assert specimen.covariates["sigma3"] == approx(np.median(p - q / 3))
        assert specimen.covariates["drainage"] == "drained"
        assert runs(specimen) == [("loading", len(q))]
    first = found["TMD10"].readings.isel(reading=0)
    assert (first["row"], first["q"], first["p"], first["e"]) == (3, 2.02, 401.29, 0.846817961)


def test_tmd10_alone_needs_its_stress_unit(lab_data):
    path = lab_data / "karlsruhe/drained/TMD10.dat"
    with pytest.raises(InputError, match="--units q=UNIT,p=UNIT"):
        named(path)
    assert named(path, units={"stress": "kPa"})["TMD10"].readings.sizes["reading"] == 414


def test_karlsruhe_undrained_takes_effective_stresses(lab_data):
    found = named(lab_data / "karlsruhe/undrained/*.dat")
    assert len(found) == 3
    for name, specimen in found.items():
        table = raw(lab_data / f"karlsruhe/undrained/{name}.dat")
        np.testing.assert_allclose(specimen.readings["sigma3"], table[:, 2])
        np.testing.assert_allclose(specimen.readings["sigma1"], table[:, 4])
        assert specimen.covariates == {"drainage": "undrained", "sigma3": table[0, 2]}
        assert runs(specimen) == [("loading", len(table))]


def test_coral(lab_data):
    path = lab_data / "coral/digitised-oedometer.csv"
    lines = [line.split(",") for line in path.read_text().splitlines()[1:]]
    found = named(path)
    assert len(found) == 9
    for name, specimen in found.items():
        own = [line for line in lines if line[0] == name]
        assert [branch[:-3] for branch in specimen.readings["branch"].values] == [line[6] for line in own]
        assert specimen.readings["sigma1"].values == approx([float(line[7]) for line in own])
        assert specimen.readings["eps1"].values == approx([float(line[9]) / 100 for line in own])
    expected = {"sand": "CS2-1", "height": 0.02, "diameter": 0.0798, "Dr": 0.12, "e0": 1.381}
    assert expected.items() <= found["CS2-1_H20_Dr12"].covariates.items()
    assert list(named(path, select="*_H20_*")) == [f"CS2-1_H20_Dr{density}" for density in (12, 43, 66)]


def test_dobrany(lab_data):
    found = named(lab_data / "dobrany/*.xlsx")
    sizes = {name: specimen.readings.sizes["reading"] for name, specimen in found.items()}
    assert sizes == {"OED-REC-1": 13, "CID-REC-1": 203, "CID-REC-2": 204, "CID-REC-3": 180}
    assert runs(found["OED-REC-1"]) == [("loading", 9), ("unloading", 4)]
    assert found["OED-REC-1"].readings["eps1"].max() == approx(0.10634730538922157)
    assert found["CID-REC-2"].covariates == approx({"e0": 0.545289011, "drainage": "drained", "sigma3": 100})
    last = found["CID-REC-1"].readings.isel(reading=-1)
    assert [last[name] for name in ("row", "eps1", "q", "epsv")] == approx(
        [205, 0.24134728, 191.9816429, -0.07364545]
    )


def test_glass_beads(lab_data):
    path = lab_data / "glass-beads/obsdata.dat"
    (specimen,) = named(path, units={"stress": "MPa", "strain": "fraction"}).values()
    eps1, p, q, n = np.loadtxt(path).T
    assert specimen.readings["eps1"].values == approx(eps1)
    assert specimen.readings["sigma3"].values == approx(1000 * (p - q / 3))
    assert specimen.readings["e"].values == approx(n / (1 - n))
    assert specimen.readings["cycle"].max() == 2


@pytest.mark.parametrize("name", ["testData.csv", "testData.xlsx"])
def test_clay(lab_data, name):
    (specimen,) = named(lab_data / "clay-oedometer" / name, units={"sigma1": "kPa"}).values()
    assert runs(specimen) == [
        ("loading", 10),
        ("unloading", 5),
        ("reloading", 5),
        ("loading", 2),
        ("unloading", 5),
    ]
    assert specimen.readings["sigma1"].max() == 6341.83
    assert specimen.readings["eps1"].max() == approx(0.225)
    assert specimen.covariates["e0"] == approx(0.775189516)


def test_gds(lab_data):
    path = lab_data / "gds/2023-1-1.gds"
    (shear,) = named(path).values()
    last = shear.readings.isel(reading=-1)
    assert runs(shear) == [("loading", 979)]
    assert [last[name] for name in ("eps1", "q", "sigma3", "p")] == approx(
        [0.1500103, 126.8839, -2.059998, 40.23459], 1e-5
    )
    assert shear.covariates == {"height": 0.1, "diameter": 0.05, "drainage": "undrained", "sigma3": 24.98001}
    (consolidation,) = named(path, stage=4).values()
    assert consolidation.readings.sizes["reading"] == 2715
    assert consolidation.readings["epsv"][-1] == approx(4018 / (np.pi * 25**2 * 100))
    with pytest.raises(InputError, match=r"no stage 9.*5: 979 rows"):
        named(path, stage=9)


def test_ags4(lab_data):
    motherwell, portadown = named(lab_data / "ags4/motherwell.ags"), named(lab_data / "ags4/portadown.ags")
    assert [one.readings.sizes["reading"] for one in motherwell.values()] == [10] * 6
    assert sum(one.readings.sizes["reading"] for one in portadown.values()) == 100 + 20
    shuffled = motherwell["BH05-6.20"].readings
    assert shuffled["sigma1"].values.tolist() == [0, 100, 200, 400, 800, 1600, 3200, 1600, 800, 400]
    peat = portadown["CBH02-2.00"]
    assert peat.readings["e"].values.tolist() == [5.684, 5.543, 5.331, 4.938, 5.341, 4.83]
    assert peat.readings["eps1"][3] == approx((5.684 - 4.938) / 6.684)
    assert runs(peat) == [("loading", 4), ("unloading", 1), ("reloading", 1)]
    assert peat.readings["cv"].values[1:4].tolist() == [7.4, 26, 10]
    assert peat.readings["C_alpha"].values[1:4].tolist() == [0.0033, 0.0064, 0.011]


def test_ags3(lab_data):
    found, tidy = named(lab_data / "ags3/tyne.ags"), named(lab_data / "soils/tyne-clay-oedometer.csv")
    assert len(tidy) == 5 and len(found) > 5
    for name, specimen in tidy.items():
        for channel in ("sigma1", "e"):
            assert found[name].readings[channel].values == approx(specimen.readings[channel].values)
    first = found["BH01-2.30"]
    assert {
        "depth": 2.3,
        "location": "BH01",
        "stratum": "TWC",
        "e0": 0.714,
    }.items() <= first.covariates.items()
    assert first.readings["cv"][4] == approx(8.073986)
    chosen = named(lab_data / "ags3/tyne.ags", stratum="TWC")
    assert list(chosen) == [name for name, one in found.items() if one.covariates.get("stratum") == "TWC"]
    with pytest.raises(InputError, match=r"strata are: .*TWC"):
        named(lab_data / "ags3/tyne.ags", stratum="LC")


def test_tidy_soils_are_read_as_written(lab_data):
    for path in sorted(lab_data.glob("soils/*.csv")):
        found = named(path)
        for name, own in pd.read_csv(path).rename(columns=lambda text: text.split()[0]).groupby("specimen"):
            readings, covariates = found[name].readings, found[name].covariates
            for channel in set(own) & set(readings):
                np.testing.assert_allclose(readings[channel], own[channel])
            if "q" in own:
                start = own.sigma3 if "sigma3" in own else own.p - own.q / 3
                assert runs(found[name]) == [("loading", len(own))]
                assert (covariates["sigma3"], covariates["drainage"]) == (
                    approx(start.iloc[0]),
                    own.drainage.iloc[0],
                )
            else:
                assert readings.attrs["test"] == "oedometer" and readings["cycle"][-1] >= 1


def test_constant_rate_of_strain(lab_data):
    path = lab_data / "crs/stjordal.lvm"
    with pytest.warns(SoilbayesWarning, match="taken as total"):
        readings = named(path)["stjordal"].readings
    lines = [line.split("\t") for line in path.read_text("latin-1").replace(",", ".").splitlines()[23:]]
    moved, total, base = np.array([line[5:8] for line in lines], float).T
    assert readings["sigma1"].values == approx(total - 2 / 3 * base)
    assert readings["eps1"].values == approx(moved / 20_000)
    assert readings["time"][-1] == approx(13 * 3600 + 3 * 60 + 44.587)  # from 11:26:47.521 to 00:30:32.108
    # Over half an hour about the 6,000th reading, in steps of five seconds.
    early, late = 5820, 6180
    height, pore = 0.02 - moved[6000] * 1e-6, base[early:late].mean()
    k = 9.81 * height * (moved[late] - moved[early]) * 1e-6 / 1800 / (2 * pore)
    rise = (total[late] - total[early] - 2 / 3 * (base[late] - base[early])) / 1800
    assert readings["k"][6000] == approx(k, rel=0.05)
    assert readings["cv"][6000] == approx(height**2 * rise / (2 * pore) * 31_557_600, rel=0.05)


def test_the_dutch_registry(lab_data):
    with pytest.warns(SoilbayesWarning, match="simple shear tests are not read"):
        found = named(lab_data / "bro/*.xml")
    table = pd.read_csv(lab_data / "time/readings.csv")
    rings = {name[9:]: one for name, one in found.items() if one.readings.attrs["test"] == "oedometer"}
    assert len(rings) == 5
    for name, specimen in rings.items():
        own = table[(table.specimen == name) & (table.time_s > 0)]
        readings = specimen.readings.isel(reading=specimen.readings["time"].values > 0)
        assert readings["sigma1"].values == approx(own.stress_kPa.values)
        assert readings["eps1"].values == approx(own.strain_pct.values / 100)
    assert rings["377186-2.59"].covariates["w"] == 0.504
    text = (lab_data / "bro/BHR000000380390.xml").read_text("utf-8")
    series = re.findall(r"ShearStressAtSpecificLoad.*?values>(.*?)<", text, re.S)
    sheared = [one for one in found.values() if one.readings.attrs["test"] == "shear"]
    assert [round(one.covariates["sigma3"], -1) for one in sheared] == [150, 300, 600, 100, 200, 300]
    for specimen, values in zip(sheared, series, strict=True):
        _, strain, q, _, _, pore = np.array([row.split(",") for row in values.split()], float).T
        assert specimen.readings["q"].values == approx(q)
        assert specimen.readings["eps1"].values == approx(strain / 100)
        # The cell pressure less the pore pressure, which the reader does not use.
        expected = round(specimen.covariates["sigma3"], -1) - pore
        assert specimen.readings["sigma3"].values[q > 0] == approx(expected[q > 0], abs=2)


def test_plaxis(lab_data):
    for path in sorted(lab_data.glob("plaxis/soiltest-[do]*.csv")):
        table = pd.read_csv(path, comment="#")
        (specimen,) = named(path, units={"stress": "kPa", "strain": "%"}).values()
        for name, own in table.items():
            assert specimen.readings[name].values == approx(
                own.values / (100 if name.startswith("eps") else 1)
            )


def test_tables(lab_data):
    with pytest.raises(InputError, match="table of index tests"):
        named(lab_data / "tables/compression-index.csv")
    path = lab_data / "tables/dutch-dikes.csv"
    rows = understand(path, ReadOptions()).rows
    table = pd.read_csv(path)
    for name, heading, factor in (
        ("cv", "cv [m2/s]", 31_557_600),
        ("sigma_p", "sigma_p [kPa]", 1),
        ("w", "w [%]", 0.01),
    ):
        read = [(row.covariates | row.parameters).get(name, np.nan) for row in rows]
        np.testing.assert_allclose(read, table[heading] * factor)


def increments(path):
    """Each CONS row's stress and final void ratio, from the raw text."""
    text, group, rows = re.sub(r',\s*\n("\*[^*])', r",\1", path.read_text("latin-1")), "", []
    for first, *rest in filter(None, csv.reader(text.splitlines())):
        if first == "GROUP" or first.startswith("**"):
            group = "".join(rest) or first[2:]
        elif group == "CONS" and (first == "HEADING" or first.startswith("*")):
            headings = [cell.lstrip("*?") for cell in rest]
        elif group == "CONS":
            rows.append(dict(zip(headings, rest, strict=False)))
    found = pd.DataFrame(rows)[["CONS_INCF", "CONS_INCE"]].apply(pd.to_numeric, errors="coerce").dropna()
    return found[found["CONS_INCE"] > 0].values


def test_every_increment_in_the_archive_is_read(lab_data):
    """The next row may give a void ratio to a third decimal. Peterhead's void ratios are refused."""
    for path in sorted(set(lab_data.glob("archive/*.ags")) - {lab_data / "archive/peterhead.ags"}):
        with warnings.catch_warnings(action="ignore", category=SoilbayesWarning):
            read = sb.inspect(path)
        for stress, e in increments(path):
            assert np.abs(read["e"].values[np.isclose(read["sigma1"], stress)] - e).min() < 0.0051, path.name
