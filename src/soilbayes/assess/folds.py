"""Dealing specimens into the folds of a cross-validation."""

import itertools
from collections.abc import Sequence

import numpy as np

from soilbayes.assess.refits import specimens
from soilbayes.errors import InputError, unknown
from soilbayes.model.tested import STRATUM, by_stratum, level_of
from soilbayes.posterior.fit import Fit

type Folds = int | str | Sequence[Sequence[str]] | None

# Up to this many specimens, each is left out alone unless folds are asked for.
MOST_ALONE = 30
DEFAULT_FOLDS = 10
# The search for balanced folds starts afresh so often, and is made for up to so many specimens.
RESTARTS, MOST_SEARCHED = 20, 100


def deal(fit: Fit, folds: Folds, rng: np.random.Generator) -> list[list[str]]:
    """The specimens of each fold: from a count, a covariate whose values group them, or their names."""
    covariates = {name: tests[0].covariates for name, tests in specimens(fit).items()}
    names = list(covariates)
    if folds is None:
        folds = len(names) if len(names) <= MOST_ALONE else DEFAULT_FOLDS
    if isinstance(folds, int | np.integer):
        if not 2 <= folds <= len(names):
            raise InputError(f"folds must be from 2 to the number of specimens, {len(names)}, not {folds}.")
        if folds == len(names):
            return [[name] for name in names]
        used = [
            key for key in (*fit.model.covariates, "path") if all(key in row for row in covariates.values())
        ]
        columns = [np.array([row[key] for row in covariates.values()]) for key in used]
        place = balanced(columns, len(names), int(folds), rng)
        return [[name for name, at in zip(names, place, strict=True) if at == k] for k in range(folds)]
    if folds == STRATUM and len(strata := by_stratum(list(covariates.values()))) > 1:
        return [[names[i] for i in places] for places in strata.values()]
    if isinstance(folds, str):
        known = [key for key in covariates[names[0]] if all(key in row for row in covariates.values())]
        if folds not in known:
            raise InputError(
                "folds: " + unknown("covariate", folds, known) + " Or give a count, or specimens."
            )
        groups: dict[str, list[str]] = {}
        for name, row in covariates.items():
            groups.setdefault(level_of(row[folds]), []).append(name)
        if len(groups) == 1:
            raise InputError(f"folds: every specimen has the same {folds}. Group by another covariate.")
        return list(groups.values())
    if not isinstance(folds, list | tuple):
        raise InputError(f"folds must be a count, a covariate, or lists of specimens, not {folds!r}.")
    return _named([[fold] if isinstance(fold, str) else list(fold) for fold in folds], names)


def _named(folds: list[list[str]], names: list[str]) -> list[list[str]]:
    listed = [name for fold in folds for name in fold]
    for name in listed:
        if name not in names:
            raise InputError("folds: " + unknown("specimen", name, names))
        if listed.count(name) > 1:
            raise InputError(f"folds: {name} is named twice. Put each specimen in one fold.")
    if not folds or not all(0 < len(fold) < len(names) for fold in folds):
        raise InputError("folds: each fold needs a specimen, and must leave another to fit.")
    return folds


def balanced(columns: list[np.ndarray], size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each specimen's fold, such that neighbours in any covariate fall into different folds.

    Each covariate's sorted values are cut into runs of `count`, and specimens are swapped until no
    swap spreads the runs better. A full grid of two covariates so becomes a Latin square. Many
    specimens are simply dealt in the order of their covariates.
    """
    if size > MOST_SEARCHED:
        return np.argsort(np.lexsort([rng.random(size), *columns[::-1]])) % count
    clash = np.zeros((size, size))
    for column in columns:
        run = column if column.dtype.kind == "U" else np.argsort(np.argsort(column, kind="stable")) // count
        clash += run[:, None] == run
    np.fill_diagonal(clash, 0)

    def descend(place: np.ndarray) -> tuple[float, np.ndarray]:
        for step in itertools.count():
            load = (clash @ np.eye(count)[place])[:, place]
            move = load - np.diag(load)[:, None] - clash
            change = np.where(place[:, None] == place, np.inf, move + move.T)
            # Swaps that change nothing are tried too, for a while: they lead off a plateau.
            if not np.diag(load).any() or change.min() > 0 or (change.min() == 0 and step > 2 * size):
                break
            i, j = divmod(int(rng.choice(np.flatnonzero(change == change.min()))), size)
            place[[i, j]] = place[[j, i]]
        return float(np.trace(load)), place

    tries = (descend(rng.permutation(size) % count) for _ in range(RESTARTS))
    return min(tries, key=lambda found: found[0])[1]
