"""What the page calls each fit: by its soil and its law, and never by its file."""

import re
from collections.abc import Sequence
from pathlib import Path

from soilbayes.errors import listed
from soilbayes.ground.site import Site
from soilbayes.posterior.fit import Fit

MOST_NAMES = 3


def few_of(names: Sequence[str]) -> str:
    """Each name once, as in: a, b and c; or a, b and 4 more."""
    names, kept = list(dict.fromkeys(names)), MOST_NAMES - 1
    return listed(names if len(names) <= MOST_NAMES else [*names[:kept], f"{len(names) - kept} more"])


def _constant(fit: Fit, name: str) -> str:
    """The covariate, if all the tests share it."""
    values = {test.covariates.get(name, "") for test in fit.tests}
    return str(values.pop()) if len(values) == 1 else ""


def kind_of_tests(fit: Fit) -> str:
    """As in: drained triaxial."""
    model = fit.model
    if model.law.kinds:
        return listed(list(model.tested.kinds)) if model.tested.kinds else "element"
    if not model.law.by_stress:
        return f"{_constant(fit, 'drainage')} triaxial".strip()
    if "K" in model.law.given:
        return "stress ratio"
    if model.law.drive != "sigma1":
        return "modulus"
    return _constant(fit, "test_type") or "oedometer"


def soil_name(fits: Sequence[Fit], layers: dict[Fit, list[str]]) -> str:
    """Of fits to the same tests: their layers, or else their stratum, or else the kind of test."""
    if own := [name for fit in fits for name in layers.get(fit, ())]:
        return few_of(own)
    return _constant(fits[0], "stratum") or f"{kind_of_tests(fits[0])} tests"


def law_names(soils: dict[Fit, str]) -> dict[Fit, str]:
    """What tells apart the fits to one soil: the law, or else the model, or else a number."""
    ways = [
        {fit: fit.model.law.name for fit in soils},
        {fit: Path(fit.tree.attrs["model_name"]).stem for fit in soils},
    ]
    ways.append({fit: f"{name}, fit {i}" for i, (fit, name) in enumerate(ways[1].items(), start=1)})

    def alone(fit: Fit, way: dict[Fit, str]) -> bool:
        return sum(way[other] == way[fit] and soils[other] == soils[fit] for other in soils) == 1

    return {fit: next(way[fit] for way in ways if alone(fit, way)) for fit in soils}


def renamed(text: str, names: dict[Fit, str], site: Site | None) -> str:
    """`text` with the page's names in place of the fits' paths, by whichever way the site spells them."""
    files = {fit.path.resolve(): fit for fit in names if fit.path}
    paths = [*(fit.path for fit in files.values()), *(site.files if site else ())]
    spelt = {str(x): f"“{names[files[x.resolve()]]}”" for x in paths if x and x.resolve() in files}
    pattern = "|".join(map(re.escape, sorted(spelt, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.-])(?:{pattern})(?!\w)", lambda path: spelt[path[0]], text) if spelt else text
