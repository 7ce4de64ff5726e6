"""Whether the specimens of one fit look like several soils."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import fdtrc

from soilbayes.cautions import Caution, warning
from soilbayes.laws.arrays import Values
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import OF_THE_TEST, level_of

# The chance that one soil is taken for two, over all the parameters and divisions that are tried.
FALSE_ALARM = 0.02
# A division matters if the scatter within its groups is below this share of the pooled scatter.
TIGHTER = 0.6
# These follow from the readings, or from how the test was run, and are no property of a soil.
RESULTS = (*OF_THE_TEST, "sigma_u", "eps_u", "q_start")
MOST_LEVELS = 4

type Division = tuple[str, np.ndarray]


def two_soils(model: Model, tests: Sequence[Any], unconstrained: np.ndarray, arrays: Values) -> list[Caution]:
    """An F test of each division on each parameter that the tests measure, beside that parameter's link.

    `unconstrained` are (draw, specimen, parameter); those of a table are its rows.
    """
    if len({test.specimen for test in tests}) < max(len(tests), 5):
        return []
    measured = dict(_measured(model, unconstrained, arrays))
    named, found = list(_by_columns(model, tests)), []
    for name, y in measured.items():
        links = [i for i, link in enumerate(model.links) if link.parameter.name == name] or slice(None)
        design = np.column_stack([np.ones(len(y)), arrays["design"][:, links].reshape(len(y), -1)])
        if model.effects:
            design = np.column_stack(
                [design, arrays["first_effect"][:, None] == np.unique(arrays["first_effect"])]
            )
        rest = y - design @ np.linalg.lstsq(design, y)[0]
        # A cut made by looking at the values is one of all the subsets of its size.
        cuts = [("", np.where(rest >= x, "high", "low")) for x in np.sort(rest)[2:-1]]
        for by, groups in [*named, *cuts]:
            tried = len(named) if by else len(cuts) * math.comb(len(y), int((groups == "high").sum()))
            chance, share = _explained(y, design, groups)
            if share < TIGHTER and chance < FALSE_ALARM / 2 / len(measured) / min(tried, 10**300):
                found.append((not by, chance, name, by, groups))
    if not found:
        return []
    *_, name, by, groups = min(found, key=lambda one: one[:2])
    members = [
        [test.name for test, own in zip(tests, groups, strict=True) if own == x] for x in np.unique(groups)
    ]
    fewest = min(members, key=len)
    how = (
        f"{by} divide{'s' if ' and ' not in by else ''} them ({'; '.join(np.unique(groups))})"
        if by
        else f"no column says why {', '.join(fewest)} stand apart"
    )
    return [
        warning(
            "two-soils",
            f"The specimens look like {'two' if len(members) == 2 else 'several'} soils, which differ in "
            f"{name}: {how}. Pooled bands suit none of them. Fit each alone (--select), or link to what "
            "divides them.",
            by,
        )
    ]


def _measured(model: Model, unconstrained: np.ndarray, arrays: Values) -> Iterator[tuple[str, np.ndarray]]:
    """A parameter that a curve leaves open comes from the population, and says nothing of its soil."""
    for i, name in enumerate(model.scattered):
        if not model.channels:
            if arrays["seen"][:, i].all():
                yield name, arrays["observed"][:, i]
        elif unconstrained[..., i].std(0).max() < 0.7 * (own := np.median(unconstrained[..., i], 0)).std():
            yield name, own


def _by_columns(model: Model, tests: Sequence[Any]) -> Iterator[Division]:
    """By the levels of a column or of two together, and by each cut of a column of numbers."""
    levels = {}
    for name in model.tested.covariates:
        if name in (*model.covariates, *RESULTS) or not all(name in test.covariates for test in tests):
            continue
        values = np.array([test.covariates[name] for test in tests])
        if 1 < len(set(values)) <= MOST_LEVELS:
            levels[name] = np.array([f"{name} = {level_of(x)}" for x in values.tolist()])
        elif not model.tested.is_text(name):
            for x in np.unique(np.sort(values)[2:-1]):
                yield name, np.where(values >= x, f"{name} from {x:g}", f"{name} below {x:g}")
    yield from levels.items()
    for (a, first), (b, second) in itertools.combinations(levels.items(), 2):
        both = np.strings.add(np.strings.add(first, ", "), second)
        if max(len(set(first)), len(set(second))) < len(set(both)) <= MOST_LEVELS:
            yield f"{a} and {b}", both


def _explained(y: np.ndarray, design: np.ndarray, groups: np.ndarray) -> tuple[float, float]:
    """The chance of so good a division within one soil, and the share of the scatter that it leaves."""
    dummies = groups[:, None] == np.unique(groups)
    squares, freedom = [], []
    for matrix in (design, np.column_stack([design, dummies])):
        weights, _, rank, _ = np.linalg.lstsq(matrix, y, rcond=1e-9)
        squares.append(np.sum((y - matrix @ weights) ** 2) + 1e-24)
        freedom.append(len(y) - rank)
    if not freedom[0] > freedom[1] > 1 or dummies.sum(0).min() < 2:
        return 1.0, 1.0
    within, added = squares[1] / freedom[1], freedom[0] - freedom[1]
    chance = fdtrc(added, freedom[1], max(squares[0] - squares[1], 0.0) / added / within)
    return float(chance), float(np.sqrt(within / (squares[0] / freedom[0])))
