"""An ordinary site file from a borehole's log."""

import json
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from soilbayes.errors import InputError
from soilbayes.ground.site.assumed import Assumed, assumed
from soilbayes.ground.site.reading import FORMAT
from soilbayes.lab.logs.boreholes import Borehole, Layer
from soilbayes.lab.logs.descriptions import FINE, UNKNOWN
from soilbayes.lab.logs.strata_table import Stratum
from soilbayes.laws.linear import LINEAR

# Rock that is thinner than this, in metres, and has soil under it, is only a band or a boulder.
BEDROCK = 3.0
# A clay that is wetter than this is soft, where the log does not say.
WET = 0.35
# A deviation in a site file is normal, so that of e0 is held to this share of it, which keeps it from zero.
WIDEST = 0.3

WATER_FROM = {
    "strike": "the highest water met in this hole",
    "other holes": "the median of the other holes, since this one met no water, or met it only under clay",
    "assumed": "ASSUMED, since no hole met water",
    "campaign": "as the campaign file says",
}
ENDS = {
    "rock": "The ground ends at rock.",
    "soft ground": "THE HOLE STOPS IN SOFT GROUND. What lies below will settle too: add it as a layer.",
    "firm ground": "The hole stops above rock, and the ground below it is taken as rigid.",
}
_WINDOWS_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\w|lpt\w)(\.|$)")


@dataclass(frozen=True)
class Profile:
    """The layers of a hole that compress, each with its assumed stiffness or None; and one of `ENDS`."""

    hole: Borehole
    layers: dict[str, tuple[Layer, Assumed | None]]
    ends: str

    @property
    def depth(self) -> float:
        return max(layer.base for layer, _ in self.layers.values())


def profile_of(hole: Borehole, strata: dict[str, Stratum], soft: set[str]) -> Profile:
    """`soft` has the strata that are mostly soft, so that a firm crust of one is no sound base."""
    layers: list[Layer] = []
    ends = ""
    for is_rock, run in groupby(hole.layers, lambda layer: layer.soil == "rock"):
        own = list(run)
        if is_rock and (own[-1] is hole.layers[-1] or own[-1].base - own[0].top >= BEDROCK):
            layers, ends = layers or own[:1], "rock"
            break
        layers += own
    for layer in layers:
        if layer.soil in (UNKNOWN, "void"):
            what = "has a void" if layer.soil == "void" else "names no soil"
            raise InputError(f"its log {what} from {layer.top:g} to {layer.base:g} m")
    named = {
        f"{one.stratum}, {one.top:g} to {one.base:g} m": (
            one,
            None if one.soil in FINE or strata[one.stratum].fitted else assumed(one.soil, one.state),
        )
        for one in layers
    }
    stops_short = is_soft(layers[-1]) or layers[-1].stratum in soft
    return Profile(hole, named, ends or ("soft ground" if stops_short else "firm ground"))


def is_soft(layer: Layer) -> bool:
    if layer.soil in ("peat", "topsoil", "made ground") or layer.state.endswith(("soft", "loose")):
        return True
    return layer.soil in FINE and not layer.state and layer.w > WET


def soft_strata(strata: dict[str, Stratum]) -> set[str]:
    return {
        name
        for name, one in strata.items()
        if sum(layer.thickness if is_soft(layer) else -layer.thickness for layer in one.layers) > 0
    }


def site_text(profile: Profile, fit: str, pressure: float | None, simulated: bool) -> str:
    """`fit` is the path of the strata's fit, from the site file's folder."""
    hole = profile.hole
    origin = "the SIMULATED log" if simulated else "the log"
    lines = [
        *_comment(f"From {origin} of {hole.name}, in metres, kPa and kN/m3. {ENDS[profile.ends]}"),
        f"format = {FORMAT}",
        f"water_table = {float(hole.water_table)}  # {WATER_FROM[hole.water_from]}",
    ]
    for name, (layer, stiffness) in profile.layers.items():
        lines += ["", "[[layer]]", *_comment(layer.description), f"name = {_string(name)}"]
        lines += [f"thickness = {round(layer.thickness, 4)}", f"unit_weight = {layer.unit_weight}"]
        if stiffness:
            span = f"{stiffness.low / 1000:.2g} to {stiffness.high / 1000:.0f} MPa"
            modulus = f"{{ mean = {stiffness.mean:.0f}, sd = {stiffness.sd:.0f} }}"
            lines += [
                *_comment(f"ASSUMED for {stiffness.kind}: {span}. Source: {stiffness.source}."),
                f"stratum = {_string(f'{layer.stratum}, assumed as {stiffness.kind}')}",
                f"law = {_string(LINEAR.name)}",
                f"parameters = {{ {LINEAR.parameters[0].name} = {modulus} }}",
            ]
        else:
            e0 = f"{{ mean = {layer.e0:.3f}, sd = {layer.e0 * min(layer.doubt, WIDEST):.3f} }}"
            lines += [
                f"stratum = {_string(layer.stratum)}",
                f"fit = {_string(fit)}",
                f"given = {{ stratum = {_string(layer.stratum)}, e0 = {e0} }}  # e0 is "
                + ("from index tests" if layer.measured else "ASSUMED from the description"),
            ]
    load = f"{float(pressure)}" if pressure else "50.0  # INVENTED: put in your own"
    return "\n".join([*lines, "", "[load]", 'kind = "uniform"', f"pressure = {load}", ""])


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _string(text: str) -> str:
    return json.dumps(_printable(text), ensure_ascii=False)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_printable(text), 108, max_lines=3, placeholder=" ...")]


def file_names(names: Iterable[str]) -> list[str]:
    """For each hole a name that is one plain file on any system, and differs from the rest in any case."""
    taken: set[str] = set()
    found = []
    for name in names:
        stem = re.sub(r"[^\w.+-]|\.(?=\.)", "_", name)[:50].strip(".-") or "hole"
        stem = unique = f"_{stem}" if _WINDOWS_DEVICES.match(stem) else stem
        number = 1
        while unique.casefold() in taken:
            number += 1
            unique = f"{stem}-{number}"
        taken.add(unique.casefold())
        found.append(f"{unique}.toml")
    return found
