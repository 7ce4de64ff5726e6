"""Each stratum of an investigation, with what is known of it."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from soilbayes.lab.logs.boreholes import IndexTest, Layer
from soilbayes.lab.logs.descriptions import FINE
from soilbayes.lab.logs.investigation import Investigation
from soilbayes.lab.logs.strata import main_soils
from soilbayes.lab.specimen import Specimen


@dataclass
class Stratum:
    name: str
    soil: str
    holes: int
    layers: list[Layer]
    index_tests: list[IndexTest]
    specimens: list[Specimen]

    @property
    def fitted(self) -> bool:
        """Whether it compresses as a fit says. One test in sand or rubble is likely of a lens of clay."""
        if self.soil in FINE:
            return True
        clayey = self.soil == "made ground" and all(one.main in FINE for one in self.layers)
        return self.soil in ("sand", "made ground") and len(self.specimens) >= (1 if clayey else 2)

    @property
    def w(self) -> float:
        """The median of the measured water contents."""
        return float(np.median([one.w for one in self.index_tests if one.w] or [np.nan]))

    @property
    def logged_as(self) -> list[str]:
        """The names that the logs give it, the commonest first."""
        names = Counter(one.code or one.formation or one.soil.upper() for one in self.layers)
        return [name for name, _ in names.most_common()]


def strata_of(ground: Investigation, specimens: list[Specimen]) -> dict[str, Stratum]:
    """From the top down, by the mean depth at which they were met."""
    layers, holes = defaultdict(list), Counter[str]()
    for hole in ground.boreholes:
        holes.update({layer.stratum for layer in hole.layers})
        for layer in hole.layers:
            layers[layer.stratum].append(layer)
    soils = main_soils(layer for own in layers.values() for layer in own)
    return {
        name: Stratum(
            name,
            soils[name],
            holes[name],
            layers[name],
            [one for one in ground.index_tests if one.stratum == name],
            [one for one in specimens if str(one.covariates.get("stratum")).casefold() == name.casefold()],
        )
        for name in sorted(layers, key=lambda name: np.mean([one.middle for one in layers[name]]))
    }


def strata_lines(ground: Investigation, specimens: list[Specimen]) -> list[str]:
    """The grouping as a table of text; nothing if there are no logs."""
    rows: list[tuple[str, ...]] = [("Stratum", "Soil", "Holes", "Oedometer tests", "Index tests", "w [%]")]
    for one in strata_of(ground, specimens).values():
        counts = (one.holes, len(one.specimens), len(one.index_tests))
        rows.append((one.name, one.soil, *map(str, counts), f"{100 * one.w:.0f}" if one.w > 0 else ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            x.ljust(n) if i < 2 else x.rjust(n) for i, (x, n) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return [line.rstrip() for line in lines] if rows[1:] else []
