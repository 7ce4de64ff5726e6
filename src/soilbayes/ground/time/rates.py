"""How fast a layer drains and creeps, as given or from a fit. Arrays broadcast to (depth, draw)."""

from typing import Any, NamedTuple

import numpy as np

from soilbayes.ground.draws import Sample, Specimens, Stream
from soilbayes.ground.history import history
from soilbayes.ground.site import Site
from soilbayes.ground.site.values import YEAR
from soilbayes.ground.soils import Soil


class Rates(NamedTuple):
    """`cv` and `ch` are in m²/day, and zero in a layer that drains at once. Creep is strain per tenfold.

    `cv` and `ch` hold at the `usual_stress`, and go with the greatest stress so far to the `power`.
    """

    cv: np.ndarray
    ch: np.ndarray
    power: np.ndarray
    c_alpha: np.ndarray
    creep: np.ndarray


def usual_stress(stress: np.ndarray) -> np.ndarray:
    """The geometric mean of the stresses that the stages load up to, each by its share of the loading."""
    peaks = np.log(np.maximum(np.maximum.accumulate(stress), 1.0))
    rises = np.diff(peaks, axis=0) + 1e-12
    return np.exp((peaks[1:] * rises).sum(0) / rises.sum(0))


def working_stresses(site: Site, soil: Soil) -> dict[str, float]:
    """Where a fit's cv and C_alpha are read, for the middle of the layer.

    Isotaches need the C_alpha of the virgin line, so that is read well beyond the knee.
    """
    z = np.array([(soil.top + soil.bottom) / 2])
    stress = history(site, z, np.array([[site.point[0].x, site.point[0].y]])).stress
    return {"cv": usual_stress(stress).item(), "C_alpha": max(stress.max(), 2 * soil.typical_past(z).item())}


def tested_stresses(soil: Soil, name: str) -> tuple[float, float]:
    """The range outside which cv or C_alpha no longer changes with stress."""
    return (name in soil.rates and soil.rates[name].span("sigma1")) or (1.0, np.inf)


def rates(soil: Soil, z: np.ndarray, sample: Sample | None, stresses: dict[str, float]) -> Rates:
    """Without `sample`, those of the typical soil."""
    deviates = sample.deviates(soil) if sample else None

    def stated(name: str, default: float = 0.0, least: float | None = 0.0) -> np.ndarray:
        found = np.asarray(soil.value(name, z, deviates, least) if name in soil.properties else default)
        return found[:, 0] if found.ndim == 3 else np.atleast_2d(found)

    cv, power = stated("cv"), stated("cv_power", least=None)
    if "cv" in soil.rates:
        cv, power = _from_fit(soil, "cv", sample, stresses["cv"])
    ch = stated("ch") if soil.layer.ch else cv * stated("anisotropy", 1.0)
    c_alpha = stated("C_alpha")
    if "C_alpha" in soil.rates:
        c_alpha = _from_fit(soil, "C_alpha", sample, stresses["C_alpha"])[0]
    return Rates(cv / YEAR, ch / YEAR, power, c_alpha, stated("creep"))


def _from_fit(soil: Soil, name: str, sample: Sample | None, stress: float) -> tuple[np.ndarray, np.ndarray]:
    """The value in one new specimen, with its scatter and misfit; and its power of stress."""
    material, z = soil.rates[name], np.array([(soil.top + soil.bottom) / 2])
    law, x = material.law, np.array([np.clip(stress, *tested_stresses(soil, name))])
    specimens = Specimens(sample, soil, material, np.zeros((1, 2))) if sample else None
    drawn = soil.typical(material, z, {})
    if sample and specimens:
        told = soil.given_to(material, soil.given(z, sample.deviates(soil)))
        drawn = material.parameters(specimens.population, told, specimens.effects(z))
    parameters = {key: np.reshape(value, (-1, 1)) for key, value in drawn.items()}
    value, doubled = law.evaluate(parameters | {law.drive: x * [1.0, 2.0]})[name].T
    power = np.log2(doubled / value)
    if sample and specimens:
        stream: Any = Stream(sample, "misfit", *specimens.place, 0)
        curves = specimens.population.curves(
            parameters, x, x[0], stream, misfit=bool(sample.misfit), noise=False
        )
        value = curves[name][:, 0]
    return value[None], power[None]
