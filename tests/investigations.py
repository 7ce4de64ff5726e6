"""Simulated site investigations, as AGS4 text, and the true settlement of each borehole.

The ground and its settlement are worked out here in plain NumPy, with none of the package's code.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

STEP, WATER, GRAINS = 0.1, 9.81, 2.68
LOADS = np.array([12.5, 25, 50, 100, 200, 400, 100, 25])
# Name, description, range of thickness, and the water content or the 90 % range of the modulus in kPa.
STRATA = [
    ("", "MADE GROUND: Brown sandy GRAVEL of brick.", (0.4, 1.4), (4050, 40500)),
    ("ALLUVIUM", "Soft grey silty CLAY.", (2.0, 7.0), 0.5),
    ("ALLUVIUM", "Spongy dark brown fibrous PEAT.", (-1.5, 1.5), 2.5),
    ("RIVER TERRACE", "Medium dense brown gravelly SAND.", (0.5, 2.5), (16200, 67500)),
    ("GLACIAL TILL", "Stiff brown sandy gravelly CLAY.", (2.0, 5.0), 0.17),
]


def group(name, headings, rows):
    """`headings` is like "LOCA_ID GEOL_TOP[m]"."""
    pairs = [heading.rstrip("]").partition("[")[::2] for heading in headings.split()]
    lines = [("GROUP", name), ("HEADING", *(x for x, _ in pairs)), ("UNIT", *(x for _, x in pairs))]
    lines += [("DATA", *row) for row in rows]
    quoted = (",".join('"' + str(x).replace('"', '""') + '"' for x in line) for line in lines)
    return "\n".join(quoted) + "\n\n"


def _within(rng, ends, scale=lambda x: x, deviations=1.96):
    """A normal draw on `scale`, with `ends` so many deviations to either side."""
    low, high = scale(np.array(ends, float))
    return rng.normal((low + high) / 2, (high - low) / (2 * deviations))


def _field(rng, count, reach):
    """Standard normal down a layer, with the correlation exp(-distance / reach)."""
    carry, values = np.exp(-STEP / reach), rng.standard_normal(count)
    for i in range(1, count):
        values[i] = carry * values[i - 1] + np.sqrt(1 - carry**2) * values[i]
    return values


class Site:
    """One site's clays, drawn from the priors of a model file such as models/natural-clay.toml."""

    def __init__(self, rng, model):
        self.rng, self.constants = rng, model["constants"]
        self.links, self.offsets = {}, {}
        for name, own in model["parameters"].items():
            scale = logit if name.endswith("_ratio") else (lambda x: x) if name == "cv_power" else np.log
            terms = [term for term in (own, *own.get("terms", ())) if "on" in term]
            self.links[name] = (
                _within(rng, own["prior"], scale),
                [(x, _within(rng, x["slope"])) for x in terms],
            )
        self.scatter, self.between, self.strain, self.cv = (
            {
                name: np.exp(_within(rng, ends, np.log))
                for name, ends in table.items()
                if isinstance(ends, list)
            }
            for table in (
                model["scatter"],
                model["between"],
                model["channels"]["eps1"],
                model["channels"]["cv"],
            )
        )

    def parameters(self, stratum, state, effects):
        found = {}
        for name, (value, terms) in self.links.items():
            for term, slope in terms:
                shape = (lambda x: x / (1 + x)) if term["link"] == "porosity" else np.log
                value = value + slope * (shape(state[term["on"]]) - shape(term["about"]))
            offset = self.offsets.setdefault((stratum, name), self.rng.normal(0, self.between.get(name, 0)))
            value = value + offset + self.scatter.get(name, 0) * effects[name]
            found[name] = (
                expit(value) if name.endswith("_ratio") else value if name == "cv_power" else np.exp(value)
            )
        return found

    def natural_strain(self, v, stress, greatest):
        width = v["rounding"] * np.log(10)
        past = np.log(greatest / v["sigma_p"])
        yielded = np.where(past > width, past, np.maximum(past + width, 0) ** 2 / (4 * width))
        b = v["b_ref"] * (v["sigma_p"] / self.constants["sigma_ref"]) ** self.constants["b_power"]
        return b * (v["a_ratio"] * np.log(stress) + (1 - v["a_ratio"]) * yielded)

    def oedometer(self, v, e0):
        """The void ratio and cv at the end of each load step."""
        rng, path = self.rng, np.array([self.constants["sigma_seat"], *LOADS])
        natural = self.natural_strain(v, path, np.maximum.accumulate(path))
        steps = np.diff(1 - np.exp(natural[0] - natural))
        steps *= _factor(self.strain["misfit"] / np.sqrt(np.log(2)), rng.standard_normal(len(steps)))
        strain = np.cumsum(steps) + rng.normal(0, self.strain["noise"], len(steps))
        cv = v["cv_ref"] * (LOADS / self.constants["sigma_ref"]) ** v["cv_power"]
        cv *= np.exp(rng.normal(0, self.cv["misfit"]) + rng.normal(0, self.cv["noise"], len(steps)))
        return np.maximum(e0 - (1 + e0) * strain, 0.05), cv


def _factor(deviation, normal):
    """Lognormal, with a mean of one."""
    variance = np.log1p(deviation**2)
    return np.exp(np.sqrt(variance) * normal - variance / 2)


@dataclass
class Simulated:
    """`settlements` are in metres, by hole."""

    text: str
    settlements: dict[str, float]


def simulate(rng, model, holes, tests, pressure):
    """`tests` is the number of oedometer tests in the alluvial clay, the peat and the till."""
    site, rows = Site(rng, model), {name: [] for name in ("LOCA", "GEOL", "WSTG", "LNMC", "CONG", "CONS")}
    soils = [
        soil * np.exp(rng.uniform(-0.3, 0.3))
        if np.isscalar(soil)
        else np.exp(_within(rng, soil, np.log, 1.645))
        for *_, soil in STRATA
    ]
    clays = [i for i, (*_, soil) in enumerate(STRATA) if np.isscalar(soil)]
    wanted, settlements = dict(zip(clays, tests, strict=True)), {}
    for number in rng.permutation(holes):
        name, water = f"BH{number + 1}", round(rng.uniform(0.5, 2.0), 1)
        place = (
            1000 + 120 * (number // 2) + rng.uniform(-20, 20),
            5000 + 120 * (number % 2) + rng.uniform(-20, 20),
        )
        rows["LOCA"].append((name, *(f"{x:.1f}" for x in place)))
        rows["WSTG"].append((name, water))
        top = total = settlements[name] = 0.0
        for index, (deposit, description, ends, _) in enumerate(STRATA):
            if (count := round(rng.uniform(*ends) / STEP)) < 4:
                continue
            depth, base = top + STEP * (np.arange(count) + 0.5), top + STEP * count
            rows["GEOL"].append(
                (name, f"{top:.2f}", f"{base:.2f}", description + (f" [{deposit}]" if deposit else ""))
            )
            if index in clays:
                w = soils[index] * np.exp(
                    0.2 * (0.8 * _field(rng, count, 1.8) + 0.6 * rng.standard_normal(count))
                )
                gravity = GRAINS if w.mean() < 1.2 else 2.0
                weight = WATER * gravity * (1 + w) / (1 + gravity * w)
            else:
                weight = np.full(count, 19.0)
            stress = total + STEP * (np.cumsum(weight) - weight / 2) - WATER * np.maximum(depth - water, 0)
            if index in clays:
                effects = {key: _field(rng, count, 1.0) for key in site.links}
                v = site.parameters(index, {"e0": gravity * w, "sigma_v0": stress}, effects)
                before, after = (site.natural_strain(v, x, x) for x in (stress, stress + pressure))
                misfit = site.strain["misfit"] / np.sqrt(np.maximum(np.log1p(pressure / stress), np.log(2)))
                strain = 1 - np.exp((before - after) * _factor(misfit, _field(rng, count, 1.0)))
                rows["LNMC"] += [(name, f"{depth[i]:.2f}", f"{100 * w[i]:.0f}") for i in range(3, count, 12)]
                if wanted[index]:
                    wanted[index] -= 1
                    i = rng.integers(count)
                    own = {key: x[i] for key, x in v.items()}
                    _report(rows, name, depth[i], w[i], gravity * w[i], *site.oedometer(own, gravity * w[i]))
            else:
                strain = np.full(count, pressure / soils[index])
            settlements[name] += STEP * float(strain.sum())
            top, total = base, total + STEP * weight.sum()
        rows["GEOL"].append((name, f"{top:.2f}", f"{top + 3:.2f}", "Weak grey MUDSTONE."))
    return Simulated(_text(rows), settlements)


def _report(rows, hole, depth, w, e0, voids, cv):
    rows["CONG"].append((hole, f"{depth:.2f}", f"{100 * w:.1f}", f"{e0:.3f}"))
    for step, (start, load, end) in enumerate(zip([e0, *voids], LOADS, voids, strict=False)):
        rate = f"{cv[step]:.2g}" if step <= LOADS.argmax() else ""
        rows["CONS"].append((hole, f"{depth:.2f}", step + 1, f"{start:.3f}", f"{load:g}", f"{end:.3f}", rate))


def _text(rows):
    headings = {
        "LOCA": "LOCA_NATE[m] LOCA_NATN[m]",
        "GEOL": "GEOL_TOP[m] GEOL_BASE[m] GEOL_DESC",
        "WSTG": "WSTG_DPTH[m]",
        "LNMC": "SAMP_TOP[m] LNMC_MC[%]",
        "CONG": "SAMP_TOP[m] CONG_MCI[%] CONG_IVR",
        "CONS": "SAMP_TOP[m] CONS_INCN CONS_IVR CONS_INCF[kPa] CONS_INCE CONS_CVRT[m2/yr]",
    }
    text = group("PROJ", "PROJ_ID PROJ_NAME", [(1, "Simulated: an invented site, and no measurements")])
    for name, own in rows.items():
        text += (
            group(name, f"LOCA_ID {headings[name]}", sorted(own, key=lambda row: int(row[0][2:])))
            if own
            else ""
        )
    return text


def marsh():
    """The site of docs/jobs/investigation.md, whose values data/README.md states."""
    exactly = lambda **values: {name: [x, x] for name, x in values.items()}  # noqa: E731
    wetter = {"link": "porosity", "on": "e0", "about": 0.9, "slope": [4.0, 4.0]}
    deeper = {"link": "power", "on": "sigma_v0", "about": 60.0, "slope": [0.7, 0.7]}
    priors = exactly(b_ref=0.06, rounding=0.6, a_ratio=0.12, sigma_p=110.0, cv_ref=3.0, cv_power=0.0)
    parameters = {name: {"prior": ends} for name, ends in priors.items()}
    parameters["b_ref"] |= wetter
    parameters["sigma_p"] |= deeper
    model = {
        "constants": {"b_power": 0.4, "sigma_seat": 10.0, "sigma_ref": 100.0},
        "parameters": parameters,
        "scatter": exactly(b_ref=0.15, a_ratio=0.3, sigma_p=0.2, cv_ref=0.5),
        "between": exactly(b_ref=0.1, sigma_p=0.15, cv_ref=0.5),
        "channels": {"eps1": exactly(noise=0.001, misfit=0.1), "cv": exactly(noise=0.2, misfit=0.2)},
    }
    return simulate(np.random.Generator(np.random.PCG64(0)), model, 8, (3, 0, 2), 60)
