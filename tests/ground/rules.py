"""Rules that every site must keep, and random sites to try them on. The sites are invented.

A rule gives the greatest difference that it finds, in units of what is allowed: 1 %, or 0.5 mm or a day if
that is more.
"""

import copy

import numpy as np

from soilbayes.ground.design.dataset import settle_site
from tests.ground.fits import made_fit

VERDICTS = ("exceedance", "handover_exceedance", "overfill", "removal_day")


def clay_fit(rng):
    values = {"Cc": rng.uniform(0.4, 0.8), "Cr_ratio": 0.12, "sigma_p": rng.uniform(30, 60)}
    fit = made_fit(
        "preconsolidated",
        {
            "Cc_0": values["Cc"] / 2,
            "Cc_e0": 1.0,
            "Cr_ratio": 0.12,
            "sigma_p_0": values["sigma_p"],
            "scatter_Cc": 0.2,
            "scatter_sigma_p": 0.3,
            "misfit_eps1": 0.15,
        },
        {"e0": [1.5, 2.0, 2.5]},
        draws=50,
    )
    return {"fit": fit, "given": {"e0": 2.0}}


def random_site(rng, uncertain):
    """One or two soft clays under a surcharge. Most creep, and half have drains and an embankment.

    A quarter ask for the overfill, and a quarter for the day of removal.
    """

    def about(low, high, spread):
        mean = np.exp(rng.uniform(np.log(low), np.log(high)))
        return {"mean": mean, "sd": spread * mean * uncertain}

    def clay():
        b, kind = about(0.06, 0.14, 0.2), rng.integers(2 + uncertain)
        soil = {
            "thickness": rng.uniform(2, 7),
            "unit_weight": rng.uniform(14, 18),
            "preload": about(8, 30, 0.3),
        }
        if kind == 0:
            soil |= {"law": "isotache", "parameters": {"b": b, "a": b["mean"] / 8}}
        elif kind == 1:
            slopes = {"Cc": {key: 7 * x for key, x in b.items()}, "Cr": b["mean"]}
            soil |= {"law": "preconsolidated", "parameters": slopes, "given": {"e0": 2.0}}
        else:
            del soil["preload"]
            soil |= clay_fit(rng)
        if rng.random() < 0.25:
            soil |= {"k": about(5e-10, 5e-9, 0.5), "k_strain": rng.uniform(0.15, 0.4)}
        else:
            soil |= {"cv": about(1, 8, 0.5)} | (
                {"cv_power": rng.uniform(-0.8, 0.2)} if rng.random() < 0.3 else {}
            )
        soil |= {"fluctuation": rng.uniform(1, 4)} if uncertain and rng.random() < 0.4 else {}
        return soil | ({"C_alpha": about(0.003, 0.012, 0.3)} if creeps else {})

    creeps, load, rising = rng.random() < 2 / 3, rng.uniform(30, 80), rng.choice([0, rng.uniform(10, 90)])
    off, shape = rising + rng.uniform(100, 400), {}
    site = {
        "water_table": rng.uniform(0, 2),
        "buoyancy": bool(rng.random() < 0.3),
        "base": rng.choice(["drained", "sealed"]).item(),
    }
    site |= {"layer": [clay() for _ in range(rng.integers(1, 3))], "point": [{"name": "centre"}]}
    if rng.random() < 0.5:
        site["drains"] = {
            "spacing": rng.uniform(1.1, 2.2),
            "pattern": "square",
            "diameter": 0.06,
            "start": 0.0,
        }
        shape = {"kind": "embankment", "width": 40.0, "crest": rng.uniform(16, 24)}
        site["point"] += [{"name": "shoulder", "x": 13.0}, {"name": "toe", "x": 20.0}]
    wider = {"crest": 26.0} if shape else {}
    site["stage"] = [
        {
            "name": "on",
            "start": 0.0,
            "duration": rising,
            "load": shape | {"pressure": load * rng.uniform(1.2, 1.6)},
        },
        {"name": "off", "start": off, "load": shape | wider | {"pressure": load}},
    ]
    site |= {"times": np.sort(off * np.exp(rng.uniform(-3, 1, 4))), "limit": rng.uniform(0.2, 1)}
    site["handover"] = {"day": off + 30, "limit": rng.uniform(0.05, 0.2)}
    return site | rng.choice([{"overfill": {"unit_weight": 18.0}}, {"removal": {"stage": "off"}}, {}, {}])


def _apart(one, other, least=5e-4):
    one, other = np.asarray(one, float), np.asarray(other, float)
    gap = np.abs(one - other) / np.maximum(0.01 * np.abs(one), least)
    return float(np.max(np.where(np.isnan(one) & np.isnan(other), 0.0, np.nan_to_num(gap, nan=np.inf))))


def _results(one, other, shift=0.0):
    gaps = [
        _apart(one[key], other[key])
        for key in ("stage_settlement", "point_after_handover", "overfill")
        if key in one
    ]
    return max(
        *gaps, _apart(one["removal_day"], other["removal_day"] - shift, 1.0) if "removal_day" in one else 0
    )


def _plain(site):
    """Without the verdicts that take many runs."""
    return {key: x for key, x in site.items() if key not in ("removal", "overfill")}


def later_stage(site, base, settle, rng):
    on, off = site["stage"]
    start = max(off["start"] + 30, site["times"][-1]) + rng.choice([1, 3650])
    later = {"name": "later", "start": start, "load": on["load"] | {"pressure": 2 * on["load"]["pressure"]}}
    other = settle(_plain(site) | {"stage": [on, off, later]})
    return max(
        _apart(base["history"], other["history"]),
        _apart(base["stage_settlement"][:, 0], other["stage_settlement"][:, 0]),
    )


def halved_layer(site, base, settle, rng):
    layers, i = list(site["layer"]), rng.integers(len(site["layer"]))
    layers[i : i + 1] = [layers[i] | {"thickness": layers[i]["thickness"] / 2}] * 2
    other = settle(site | {"layer": layers})
    return max(_results(base, other), _apart(base["history"], other["history"]))


def reordered_points(site, base, settle, rng):
    if len(site["point"]) == 1:
        return None
    other = settle(site | {"point": site["point"][::-1]})
    named = all(base.attrs[key] == other.attrs[key] for key in base.attrs if key.endswith("_point"))
    return (
        max(_apart(base[key].values.max(), other[key].values.max()) for key in VERDICTS if key in base)
        if named
        else np.inf
    )


def shifted_dates(site, base, settle, rng):
    shift, moved = rng.uniform(10, 2000), dict(site)
    moved |= {key: copy.deepcopy(site[key]) for key in ("stage", "handover", "drains") if key in site}
    for table in (*moved["stage"], moved["handover"], moved.get("drains", {})):
        table |= {key: table[key] + shift for key in ("start", "day") if key in table}
    other = settle(moved | {"times": site["times"] + shift})
    return max(_results(base, other, shift), _apart(base["history"], other["history"]))


def other_times(site, base, settle, rng):
    other = settle(site | {"times": [*site["times"], 0.01, 36500]})
    return max(_results(base, other), _apart(base["history"], other["history"][:, :-2]))


def more_load(site, base, settle, rng):
    factor = rng.uniform(1.01, 1.3)
    stages = [x | {"load": x["load"] | {"pressure": factor * x["load"]["pressure"]}} for x in site["stage"]]
    other = settle(_plain(site) | {"stage": stages})
    return max(
        _apart(base[key], np.minimum(base[key], other[key])) for key in ("history", "point_settlement")
    )


RULES = (later_stage, halved_layer, reordered_points, shifted_dates, other_times, more_load)


def trial(seed, uncertain, draws):
    """A random site, its result, and how to settle its variants."""
    rng = np.random.default_rng(seed)
    site = random_site(rng, uncertain)

    def settle(content):
        return settle_site(content, draws=draws)

    return site, settle(site), settle, rng
