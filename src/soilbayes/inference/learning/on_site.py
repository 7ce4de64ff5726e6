"""A model with learnt priors on one site: the tests as it needs them, and what it owes to other sites."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from soilbayes.cautions import Caution, note, warning
from soilbayes.errors import some
from soilbayes.lab.indices import void_ratio
from soilbayes.lab.specimen import TableRow
from soilbayes.laws.base import Law
from soilbayes.model.description import Description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import STRATUM, UNNAMED
from soilbayes.posterior.conditions import is_outside
from soilbayes.posterior.population import Population

# A stratum's mean is unlike those of other sites from this many of their deviations.
UNLIKE = 3.0
RARE, PRIOR_DRAWS = 0.0005, 4000


def table_columns(law: Law) -> dict[str, str]:
    """The names and units under which a table may give the law's parameters."""
    return {p.name: p.unit for p in (*law.parameters, *(law.quoted.parameters if law.quoted else ()))}


def in_own_terms(test: Any, law: Law) -> Any:
    """The test with e0 from its water content, if it has none; a table's row in the law's own parameters."""
    if test.covariates.get("sigma_v0") == 0:  # a blank, as spreadsheets write it
        test = replace(test, covariates={key: x for key, x in test.covariates.items() if key != "sigma_v0"})
    w = test.covariates.get("w")
    if "e0" in law.conditions and "e0" not in test.covariates and isinstance(w, float) and w > 0:
        test = replace(test, covariates=test.covariates | {"e0": float(void_ratio(w))})
    if not (isinstance(test, TableRow) and law.quoted):
        return test
    v = dict.fromkeys((*table_columns(law), *law.conditions), np.nan) | test.covariates | test.parameters
    found = {
        name: float(x) for name, x in law.quoted.to_law(np, v).items() if np.isfinite(x)
    } | test.parameters
    return replace(test, parameters={p.name: found[p.name] for p in law.parameters if p.name in found})


def suits(description: Description, test: Any) -> bool:
    """Whether the test is on one of the soils that the model is for, as far as the data say."""
    soil = str(test.covariates.get("soil", "")).casefold()
    return not (soil and description.soils) or any(word.casefold() in soil for word in description.soils)


def filled_in(description: Description, law: Law, tests: list[Any]) -> tuple[list[Any], list[Caution]]:
    """Tests that lack a learnt covariate take the median of their stratum. One with no e0 is left out."""
    cautions = []
    for name in description.learnt.covariates if description.learnt else ():
        have = [test for test in tests if name in test.covariates]
        if not have or not (lacking := [test.name for test in tests if name not in test.covariates]):
            continue
        if name in law.conditions:
            tests = have
            cautions.append(note("left-out", f"Left out {some(lacking)}: there is no {name}."))
            continue
        tests = [replace(t, covariates={name: _usual(name, t, have)} | t.covariates) for t in tests]
        sentence = f"There is no {name} for {some(lacking)}, so the median of the other tests stands in."
        cautions.append(note("filled-in", sentence, name))
    return tests, cautions


def _usual(name: str, test: Any, others: list[Any]) -> float:
    near = [other for other in others if other.covariates.get(STRATUM) == test.covariates.get(STRATUM)]
    return float(np.median([other.covariates[name] for other in near or others]))


def against_other_sites(model: Model, tests: Sequence[Any], u: np.ndarray) -> list[Caution]:
    """Where the soil is unlike those that the priors were learnt from, and where those still decide."""
    learnt = model.description.learnt
    if not learnt:
        return []
    if not tests:
        sentence = f"There are no tests, so every result rests on {learnt.sites} other sites."
        return [warning("other-sites", sentence)]
    found = []
    if odd := [test.name for test in tests if not suits(model.description, test)]:
        soils = ", ".join(model.description.soils)
        found.append(_unlike(f"The soil of {some(odd)}", f"it is none of {soils}"))
    for name, seen in learnt.covariates.items():
        if odd := [
            t.name for t in tests if name in t.covariates and is_outside(t.covariates[name], seen.range)
        ]:
            why = f"its {name} lies outside {seen.range[0]:.3g} to {seen.range[1]:.3g}"
            found.append(_unlike(f"The soil of {some(odd)}", why))
    prior = Population.from_prior(model, PRIOR_DRAWS, np.random.default_rng(0))
    if odd := [test.name for test in tests if _is_surprising(prior, test)]:
        found.append(_unlike(f"The soil of {some(odd)}", "under one test in a thousand there came out so"))
    for stratum, own in model.tested.strata.items():
        before, after = (_means(one, stratum) for one in (prior, Population(model, model.named(u))))
        names, label = np.array(model.scattered), "the tested soil" if stratum == UNNAMED else f"'{stratum}'"
        if far := ", ".join(names[np.abs(after.mean(0) - before.mean(0)) > UNLIKE * before.std(0)]):
            found.append(
                _unlike(label.replace("the", "The", 1), f"its tests put {far} far from theirs", stratum)
            )
        if weak := ", ".join(names[after.var(0) > before.var(0) / 2]):
            count = f"{len(own)} tests" if own[1:] else "one test"
            sentence = f"In {label}, other sites say more than its {count} about {weak}."
            found.append(note("other-sites", sentence, stratum))
    return found


def _is_surprising(prior: Population, test: Any) -> bool:
    """Whether the test's greatest reading, or one of a row's parameters, is beyond what the priors expect."""
    new = prior.replicate(test, np.random.default_rng(0))
    first = [name for name in prior.model.channels if name in test.values][:1]
    measured = test.parameters if isinstance(test, TableRow) else {name: test.values[name] for name in first}
    for name, values in measured.items():
        at = int(np.nanargmax(np.abs(values)))
        low, high = np.nanquantile(np.reshape(new[name], (-1, np.size(values)))[:, at], [RARE, 1 - RARE])
        if low < high and not low <= np.ravel(values)[at] <= high:
            return True
    return False


def _unlike(what: str, why: str, stratum: str = "") -> Caution:
    sentence = f"{what} is unlike the soils that the priors were learnt from: {why}. They may mislead here."
    return warning("unlike-learnt", sentence, stratum)


def _means(population: Population, stratum: str) -> np.ndarray:
    """The stratum's scattered parameters in the middle of its tests: (draw, parameter)."""
    model = population.model
    own = model.tested.within(stratum)
    soil = {name: own.middle(name) for name in model.covariates if name in own.covariates}
    parameters = population.parameters(dict.fromkeys(model.covariates, np.nan) | soil | {STRATUM: stratum})
    return model.unconstrained_of(parameters, soil)[:, : len(model.scattered)]
