"""D-Settlement's benchmarks among the laboratory data, which are not part of the project, as site files."""

import numpy as np

# Bjerrum's lines need no void ratio. This one leaves room for the benchmarks' strains.
E0 = 19.0


def _layer(layer, model):
    keys = {key: layer[key] for key in ("thickness", "ocr", "preload", "head") if key in layer}
    keys |= {
        "unit_weight": layer["unit_weight_above_water"],
        "saturated_unit_weight": layer["unit_weight_below_water"],
    }
    if model == "isotache":
        keys |= {"law": "isotache", "parameters": {"a": layer["a"], "b": layer["b"]}}
    else:
        slopes = {"Cr": layer["RR"] * (1 + E0), "Cc": layer["CR"] * (1 + E0)}
        keys |= {"law": "preconsolidated", "parameters": slopes, "given": {"e0": E0}}
    if creep := layer.get("C_alpha", layer.get("c", 0) * np.log(10)):
        keys["C_alpha"] = creep
    if not layer.get("drained"):
        keys |= {key: layer[key] for key in ("cv", "k_strain", "anisotropy") if key in layer}
        keys |= {"k": layer["k"] / 86400} if "k" in layer else {}
    return keys


def _loads(load):
    """Under x = 0, a fill that is not symmetric acts as half of each side with its mirror image."""
    if load["kind"] != "fill":
        return [{key: x for key, x in load.items() if key not in ("day", "until")}]
    x, height = np.transpose(load["thickness"])
    pressure = load["unit_weight_above_water"] * np.interp(0, x, height) / 2
    return [
        {"kind": "embankment", "pressure": pressure, "width": 2 * abs(toe), "crest": 2 * abs(crest)}
        for toe, crest in ((x[0], x[1]), (x[-1], x[-2]))
    ]


def site_of(case):
    """None if the case has a fill that has always been there, and that can sink."""
    if any(load["day"] is None for load in case["loads"]):
        return None
    layers = [_layer(x, case["model"]) | {"name": str(i)} for i, x in enumerate(case["layers"])]
    changes = {change["day"]: change["heads"] for change in case.get("head_changes", ())}
    days = {*changes, *(load[key] for load in case["loads"] for key in ("day", "until") if key in load)}
    stages = []
    for day in sorted(days):
        on = [
            x
            for load in case["loads"]
            if load["day"] <= day < load.get("until", np.inf)
            for x in _loads(load)
        ]
        wide = {"pressure": sum(x["pressure"] for x in on if x["kind"] == "uniform")}
        stage = {
            "name": f"day {day:g}",
            "start": day,
            "load": [wide, *(x for x in on if x["kind"] != "uniform")],
        }
        stages.append(stage | {"heads": {str(i): x for i, x in enumerate(changes.get(day, ()))}})
    site = {
        key: case[key] for key in ("water_table", "unit_weight_water", "initial_pressure", "reference_time")
    }
    site |= {"layer": layers, "stage": stages, "point": [{"x": 0}], "times": case["reference"]["days"]}
    if case["submerging"]:
        fill = case["loads"][0]
        site["buoyancy"] = (
            fill["unit_weight_above_water"] - fill["unit_weight_below_water"] + case["unit_weight_water"]
        )
    if drains := case.get("drains"):
        ends = [{"end": spell["day"]} for spell in drains["schedule"][1:]] + [{}]
        site["drains"] = {key: drains[key] for key in ("diameter", "depth", "start")} | {
            "spacing": drains["cell_diameter"] * np.sqrt(np.pi) / 2,
            "pattern": "square",
            "vacuum": [
                {"pressure": spell["suction"], "water_level": spell["water_level"], "start": spell["day"]}
                | end
                for spell, end in zip(drains["schedule"], ends, strict=True)
            ],
        }
    return site | {"end": site["times"][-1]}


def gaps(case, found):
    """The greatest distance from each of the two curves, over its final settlement."""
    curves = np.array([case["reference"][name] for name in ("settlement", "second_solver")])
    return np.abs(curves - found).max(1) / np.abs(curves[:, -1])
