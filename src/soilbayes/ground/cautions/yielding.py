"""Yielding that a law cannot follow, and yield stresses that are too low."""

from dataclasses import replace

import numpy as np

from soilbayes.cautions import Caution, critical, warning
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.materials import Material
from soilbayes.lab.specimen import Curve

# On yielding, the slope in log stress grows this many times, and two lines fit this much better than a curve.
STEEPER, BETTER = 2.5, 2.0
# A stress within this factor counts as yielding, since the ground differs from any one test.
NEAR = 1.5


def _least_squares(y: np.ndarray, *columns: np.ndarray) -> tuple[float, np.ndarray]:
    design = np.column_stack([np.ones(len(y)), *columns])
    weights = np.linalg.lstsq(design, y)[0]
    return float(np.square(design @ weights - y).sum()), weights[1:]


def yield_stress_of(test: Curve, line: np.ndarray | None = None) -> float | None:
    """The stress at which a test bends from one straight line in log stress to a much steeper one.

    The bend must fit much better than any power of stress does, as a sand's, or than the law's own `line`.
    """
    strain = test.values["eps1"] if "eps1" in test.values else -np.asarray(test.values.get("e", np.nan))
    usable = (test.values["sigma1"] > 0) & np.isfinite(strain)
    if usable.sum() < 5:
        return None
    x, y = np.log(test.values["sigma1"][usable]), strain[usable]
    bends = np.linspace(x[1], x[-2], 25)
    fits = [_least_squares(y, np.minimum(x, bend), np.maximum(x, bend)) for bend in bends]
    best = int(np.argmin([squares for squares, _ in fits]))
    squares, (before, after) = fits[best]
    smooth = min(_least_squares(y, np.exp(power * (x - x[-1])))[0] for power in np.linspace(0.02, 1.2, 30))
    if line is not None and np.isfinite(line[usable]).all():
        smooth = max(smooth, _least_squares(y, line[usable])[0])
    return float(np.exp(bends[best])) if after > STEEPER * abs(before) and smooth > BETTER * squares else None


def _first_loading(test: Curve) -> Curve:
    rising = np.diff(np.maximum.accumulate(test.values["sigma1"]), prepend=-1.0) > 0
    return replace(test, values={name: x[rising] for name, x in test.values.items()})


def _own_line(material: Material, test: Curve) -> np.ndarray | None:
    assert material.fit
    own = {name: np.median(x) for name, x in material.fit.specimen_parameters(test.name).items()}
    model = material.fit.model
    conditions = {name: test.covariates[name] for name in model.law.conditions}
    return (
        material.strain(model.constants | model.fixed | conditions | own, test.values["sigma1"])
        if own
        else None
    )


def yield_stresses(material: Material, is_clay: bool) -> list[float]:
    """Those of the tests behind a law without one, if a third show one. In clay it may be gradual."""
    if not material.fit or material.law.yield_stress or material.law.incremental:
        return []
    curves = [test for test in material.fit.tests if isinstance(test, Curve) and not test.covariates.get("K")]
    curves = list(map(_first_loading, curves))
    found = [
        yield_stress
        for test in curves
        if (yield_stress := yield_stress_of(test, _own_line(material, test) if is_clay else None))
    ]
    return found if 3 * len(found) >= len(curves) else []


def crossed(
    material: Material, found: list[float], stress: np.ndarray, thickness: np.ndarray
) -> list[Caution]:
    """`stress` is (1 + stage, depth)."""
    if not found or not material.fit:
        return []
    low, high = min(found), max(found)
    crosses = (stress[0] < high * NEAR) & (stress.max(0) > low / NEAR) & (stress.max(0) > 1.05 * stress[0])
    if thickness @ crosses <= 0.1 * thickness.sum():
        return []
    sentence = (
        f"Its stresses cross the yield stress that the tests of {material.fit.label} show near "
        f"{np.median(found):.3g} kPa. The law '{material.law.name}' cannot follow yielding, so the "
        "settlement may be out by a factor of two. Fit the model `preconsolidated` to these tests, and use "
        "that."
    )
    return [critical("knee", sentence)]


def disturbed(soil: Soil, material: Material, z: np.ndarray, thickness: np.ndarray) -> list[Caution]:
    """No soil in equilibrium yields below the stress that it bears."""
    layer = soil.layer
    if not (material.fit and material.yield_stress) or layer.ocr or layer.preload or layer.placed:
        return []
    fitted = soil.typical(material, z, soil.stand_ins(material))[material.yield_stress]
    ratio = np.ravel(fitted / soil.initial(z))
    if thickness @ (ratio < 0.9) <= thickness.sum() / 2:
        return []
    sentence = (
        f"The yield stress of {material.fit.label} is only about {np.average(ratio, weights=thickness):.0%} "
        "of the stress in the ground, so the specimens look disturbed, or the ground is still "
        "consolidating. It is taken as normally consolidated. If it is known to be older, give ocr or "
        "preload."
    )
    return [warning("disturbed-specimens", sentence)]
