"""Whether fits are to the same tests, and how to score them all in the same units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilbayes.assess.refits import specimens
from soilbayes.cautions import Caution, note
from soilbayes.errors import InputError, some
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.model.hierarchy import Model
from soilbayes.posterior.fit import Fit
from soilbayes.posterior.marginal import Scoring
from soilbayes.posterior.views import view
from soilbayes.quantities import STRAINS, quantity

# Strain and void ratio are rounded apart in laboratory files: they agree to this share of their range.
ROUNDING = 0.03
REMEDY = "Fits can be compared only on the same data:"


@dataclass(frozen=True)
class Common:
    """What is scored, in words; each fit's scoring, and what to add to each scored specimen's score."""

    scored: list[str]
    scorings: list[Scoring]
    jacobians: list[dict[str, float]]
    cautions: list[Caution]


def labelled(fits: Sequence[Fit]) -> list[str]:
    """A name of its own for each fit."""
    labels = [fit.label for fit in fits]
    return [f"{label} ({i + 1})" if labels.count(label) > 1 else label for i, label in enumerate(labels)]


def common(fits: Sequence[Fit], labels: Sequence[str]) -> Common:
    """Refuses fits to different data, naming the difference."""
    for fit in fits:
        fit.need_tests("compare on")
    tables = [isinstance(fit.tests[0], TableRow) for fit in fits]
    if len(set(tables)) > 1:
        raise InputError(
            f"{labels[tables.index(True)]} is a fit to a table of parameters, and "
            f"{labels[tables.index(False)]} to curves. {REMEDY} fit both to the curves."
        )
    tests: list[dict[str, Any]] = [{test.name: test for test in fit.tests} for fit in fits]
    if not tables[0] and any(fit.model.law.memory for fit in fits):
        return _overlap(fits, labels, tests)
    for i in range(1, len(fits)):
        for a, b in ((0, i), (i, 0)):
            if extra := [name for name in tests[a] if name not in tests[b]]:
                raise InputError(
                    f"{labels[a]} has {some(extra)}, which {labels[b]} has not. {REMEDY} fit both to the "
                    "same files, with the same --exclude."
                )
    return (_tables if tables[0] else _curves)(fits, labels, tests)


def _overlap(fits: Sequence[Fit], labels: Sequence[str], tests: list[dict[str, Curve]]) -> Common:
    """A law with a memory takes in more than others can: each is scored on what all of them describe."""
    kinds: dict[str, list[str]] = {}
    places: list[dict[str, tuple[int, ...]]] = [{} for _ in fits]
    cut: list[dict[str, Curve]] = [{} for _ in fits]
    for name in (name for name in tests[0] if all(name in own for own in tests)):
        curves = [own[name] for own in tests]
        laws = [fit.model.view(curve.kind).law for fit, curve in zip(fits, curves, strict=True)]
        passes = [_passes(curve.values[law.drive]) for law, curve in zip(laws, curves, strict=True)]
        shared = [point for point in passes[0] if all(point in own for own in passes)]
        if len(shared) < 2 or len({law.branch for law in laws}) > 1:
            continue
        kinds.setdefault(max(curve.kind for curve in curves), []).append(name)
        for i, (law, curve) in enumerate(zip(laws, curves, strict=True)):
            at = [passes[i].index(point) for point in shared]
            values = {
                key: y[at] - y[at[0]] * (law.by_stress and key in STRAINS) for key, y in curve.values.items()
            }
            cut[i][name] = replace(curve, values=values, rows=curve.rows[at])
            places[i] |= {name: tuple(at)} if len(at) < len(curve.rows) else {}
    names = list(dict.fromkeys(curve.specimen for curve in cut[0].values()))
    if len(names) < 2:
        raise InputError(
            f"{' and '.join(labels)} describe the same readings in fewer than two specimens. {REMEDY} fit "
            "them to the same files."
        )
    parts = {
        kind: _curves(
            [view(fit, kind) for fit in fits], labels, [{name: own[name] for name in group} for own in cut]
        )
        for kind, group in kinds.items()
    }
    scorings, cautions = [], [one for part in parts.values() for one in part.cautions]
    for i, (fit, label) in enumerate(zip(fits, labels, strict=True)):
        each = {fit.model.view(kind).prefix: part.scorings[i] for kind, part in parts.items()}
        channels = tuple(prefix + name for prefix, own in each.items() for name in own.channels)
        positive = tuple(name for own in each.values() for name in own.positive)
        as_strain = any(own.as_strain for own in each.values())
        scorings.append(Scoring(channels, as_strain, positive, tuple(places[i].items())))
        scored, fitted = (sum(len(curve.rows) for curve in own[i].values()) for own in (cut, tests))
        if scored < fitted:
            cautions.append(
                note(
                    "unlike-fits",
                    f"{label} was fitted to {fitted} readings of {len(tests[i])} tests, and is scored on the "
                    f"{scored} of {len(cut[i])} tests that every fit describes.",
                )
            )
    words = list(dict.fromkeys(word for part in parts.values() for word in part.scored))
    return Common(words, scorings, [dict.fromkeys(names, 0.0) for _ in fits], cautions)


def _passes(x: np.ndarray) -> list[tuple[str, int]]:
    """Each point of a path, with the number of times that the path has been there before."""
    points = [f"{one:.6g}" for one in x]
    return [(point, points[:i].count(point)) for i, point in enumerate(points)]


def _curves(fits: Sequence[Fit], labels: Sequence[str], tests: list[dict[str, Curve]]) -> Common:
    models = [fit.model for fit in fits]
    # For each scored quantity, the channel that holds it in each fit.
    sources = {
        name: [name] * len(fits) for name in models[0].channels if all(name in m.channels for m in models)
    }
    if all(model.law.by_stress for model in models) and not {"e", "epsv"} & set(sources):
        for strain in ("epsv", "eps1"):
            held = [next((n for n in (strain, "e") if _counts(model, n)), "") for model in models]
            if all(held) and strain not in sources:
                sources[strain] = held
                break
    if not sources:
        each = "; ".join(
            f"{label} on {' and '.join(m.channels)}" for label, m in zip(labels, models, strict=True)
        )
        raise InputError(
            f"the fits share no measured quantity: {each}. {REMEDY} choose laws of the same one."
        )
    for i in range(1, len(fits)):
        for name, first in tests[0].items():
            pair = [(labels[j], models[j].law.drive, tests[j][name]) for j in (0, i)]
            _same_points(name, pair)
            for scored, held in sources.items():
                a, b = _in_units(first, held[0], scored), _in_units(tests[i][name], held[i], scored)
                slack = ROUNDING if held[0] != held[i] else 1e-6
                if not np.allclose(a, b, rtol=0, atol=slack * np.abs(np.nan_to_num(a)).max(), equal_nan=True):
                    raise InputError(
                        f"{name} has other readings of {scored} in {labels[0]} than in {labels[i]}"
                        f"{' (one is in void ratio: check e0)' if held[0] != held[i] else ''}. {REMEDY} fit "
                        "both to the same files, read with the same units and options."
                    )
    logged = tuple(
        name
        for name in sources
        if any(name in m.channels and m.channels[name].form == "proportional" for m in models)
        and any((curve.values[name] <= 0).any() for curve in tests[0].values() if name in curve.values)
    )
    scorings, cautions = [], []
    for i, (label, model) in enumerate(zip(labels, models, strict=True)):
        own = tuple(name for name in model.channels if any(held[i] == name for held in sources.values()))
        scorings.append(Scoring(own, "e" in own and "e" not in sources, logged))
        if rest := [name for name in model.channels if name not in own]:
            cautions.append(
                note(
                    "unlike-fits",
                    f"{label} also describes {' and '.join(rest)}, which the ranking does not score.",
                )
            )
        along = [name for name in model.law.given if name in next(iter(tests[i].values())).values]
        if not all(set(along) <= set(other.law.given) for other in models):
            cautions.append(
                note("unlike-fits", f"{label} is given the measured {' and '.join(along)}; not every law is.")
            )
    names = [quantity(name).meaning for name in sources]
    return Common(names, scorings, [dict.fromkeys(specimens(fit), 0.0) for fit in fits], cautions)


def _counts(model: Model, channel: str) -> bool:
    """Differences of void ratio have no simple density where its logarithm is what scatters."""
    return channel in model.channels and model.channels[channel].form != "proportional"


def _same_points(name: str, pair: list[tuple[str, str, Curve]]) -> None:
    a, b = (curve.values[drive] for _, drive, curve in pair)
    if len(a) != len(b) or not np.allclose(a, b, rtol=1e-6):
        first, second = (
            f"{len(x)} readings at {drive} from {x[0]:.4g} to {x[-1]:.4g} in {label}"
            for (label, drive, _), x in zip(pair, (a, b), strict=True)
        )
        raise InputError(
            f"{name} is read at different points: {first}, and {second}. {REMEDY} fit both to the same "
            "files, with the same --lowest and --highest, and the same number of points in the model files."
        )


def _in_units(curve: Curve, channel: str, scored: str) -> np.ndarray:
    y = curve.values.get(channel, np.full(len(curve.rows), np.nan))
    if channel == scored:
        return y
    if "e0" not in curve.covariates:
        raise InputError(f"{curve.name} has no e0, so its void ratio gives no strain. Add e0, and fit again.")
    return (y[0] - y) / (1 + float(curve.covariates["e0"]))


def _tables(fits: Sequence[Fit], labels: Sequence[str], rows: list[dict[str, TableRow]]) -> Common:
    models = [fit.model for fit in fits]
    for label, model, own in zip(labels, models, rows, strict=True):
        if model.law.name != models[0].law.name:
            raise InputError(
                f"{labels[0]} and {label} are fits of different laws to tables of parameters. A table was "
                "made with one law, so it can rank that law's links and nothing else: compare laws on curves."
            )
        if other := [name for name, row in own.items() if row.parameters != rows[0][name].parameters]:
            raise InputError(
                f"{some(other)}: the parameters in {labels[0]} are not those in {label}. "
                f"{REMEDY} fit both to one table."
            )
    jacobians: list[dict[str, float]] = [{} for _ in fits]
    scored: dict[str, None] = {}
    for name, row in rows[0].items():
        slopes = [_slopes(model, own[name]) for model, own in zip(models, rows, strict=True)]
        used = [
            [key for key, column in zip(row.parameters, s.T, strict=True) if column.any()] for s in slopes
        ]
        square = all(len(s) == len(used[0]) and keys == used[0] for s, keys in zip(slopes, used, strict=True))
        if not square and not all(np.array_equal(s, slopes[0]) for s in slopes):
            each = "; ".join(f"{k} in {', '.join(m.scattered)}" for k, m in zip(labels, models, strict=True))
            raise InputError(
                f"the fits observe different things of the table, since scatter is given for other "
                f"parameters: {each}. {REMEDY} fix the same parameters, and give the same [scatter] keys."
            )
        for jacobian, s in zip(jacobians, slopes, strict=True):
            jacobian[row.specimen] = float(np.linalg.slogdet(s[:, s.any(0)])[1]) if square else 0.0
        scored |= dict.fromkeys(used[0])
    return Common(list(scored), [Scoring(())] * len(fits), jacobians, [])


def _slopes(model: Model, row: TableRow) -> np.ndarray:
    """The derivatives of a row's unconstrained parameters with respect to its printed ones."""

    def observed(change: dict[str, float]) -> np.ndarray:
        return model.unconstrained_of(row.parameters | change, row.covariates)[: len(model.scattered)]

    seen = np.isfinite(observed({}))
    slopes = np.zeros((seen.sum(), len(row.parameters)))
    for i, (name, value) in enumerate(row.parameters.items()):
        step = 1e-6 * (abs(value) or 1.0)
        slopes[:, i] = (observed({name: value + step}) - observed({name: value - step}))[seen] / (2 * step)
    return slopes
