"""How fast a layer drains and creeps, as given or from a fit. Arrays broadcast to (depth, position, draw)."""

import numpy as np

from soilbayes.ground.column.lines import Rates
from soilbayes.ground.site.values import YEAR
from soilbayes.ground.soil.fields import Fields
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.lines import Line

SECONDS_A_DAY = 86400.0
# The misfit of each rate has a field of its own, after those of the cells of stress.
FIELDS = {"cv": 1000, "C_alpha": 1001}


def tested_stresses(soil: Soil, name: str) -> tuple[float, float]:
    """The range outside which cv or C_alpha no longer changes with stress."""
    return (name in soil.rates and soil.rates[name].span("sigma1")) or (1.0, np.inf)


def creep_stress(soil: Soil, z: np.ndarray) -> np.ndarray:
    """Where a fit's C_alpha is read. Isotaches need that of the virgin line, well beyond the yield stress."""
    return np.maximum(3 * soil.typical_past(z), 100.0)


def rates(soil: Soil, z: np.ndarray, fields: Fields | None) -> Rates:
    """Without `fields`, those of the typical soil."""
    deviates = fields.deviates(soil, z) if fields else None

    def stated(name: str, default: float = 0.0, least: float | None = 0.0) -> np.ndarray:
        return np.array(soil.value(name, z, deviates, least) if name in soil.properties else default, ndmin=3)

    def fitted(name: str, stress: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value with its scatter and misfit, and its power of stress."""
        material = soil.rates[name]
        parameters = Line(soil, material, z, fields).parameters({})
        value, doubled = (material.output(name, parameters, x * stress) for x in (1, 2))
        power = np.log2(doubled / value)
        if fields and (misfit := fields.population(material).values.get(f"misfit_{name}")) is not None:
            place = fields.sample.materials.index(material), FIELDS[name]
            value = value * np.exp(
                fields.sample.misfit * misfit * fields.normal(soil, z, soil.fluctuation, "misfit", *place)
            )
        return value, power

    cv, power, c_alpha = stated("cv"), stated("cv_power", least=None), stated("C_alpha")
    reference = np.zeros((1, 1, 1))
    lowest, highest = np.reshape(tested_stresses(soil, "cv"), (2, 1, 1, 1))
    if "cv" in soil.rates:
        cv, power = fitted("cv", reference := np.clip(100.0, lowest, highest))
    if "C_alpha" in soil.rates:
        c_alpha = fitted("C_alpha", np.clip(creep_stress(soil, z), *tested_stresses(soil, "C_alpha")))[0]
    anisotropy = stated("ch") / cv if soil.layer.ch else stated("anisotropy", 1.0)
    k = stated("k") * SECONDS_A_DAY / soil.site.unit_weight_water
    closing = np.log(10) / stated("k_strain", np.inf)
    return Rates(
        cv / YEAR, reference, power, lowest, highest, k, closing, anisotropy, c_alpha, stated("creep")
    )
