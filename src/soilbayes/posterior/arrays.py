"""The tests as rectangular arrays, one row a specimen: what the likelihood runs on."""

from collections.abc import Sequence

import numpy as np

from soilbayes.errors import InputError
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.laws.arrays import Values
from soilbayes.laws.paths import refined
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import STRATUM, UNNAMED, rounding_of
from soilbayes.quantities import STRAINS

# A "scaled" misfit of a law driven by strain is a share of the law's value at this strain.
REFERENCE_STRAIN = 0.05
# No reading is taken to be truer than this share of the largest, so that computed curves can be fitted.
RESOLUTION = 1e-6


def steps(x: np.ndarray, by_stress: bool) -> np.ndarray:
    """How far each point lies from the one before: in log stress, or in the fourth root of strain.

    The first point of a stress-driven curve is far from anything. That of a strain-driven one
    holds `REFERENCE_STRAIN` and stands for the origin.
    """
    if by_stress:
        # 2 tanh(half the step in log stress): finite at zero stress.
        gaps = 2 * np.abs(np.diff(x)) / np.maximum(x[..., 1:] + x[..., :-1], 1e-300)
    else:
        gaps = np.abs(np.diff(x[..., 1:] ** 0.25, prepend=0.0))
    return np.concatenate([np.full((*x.shape[:-1], 1), 1e6 if by_stress else 0.0), gaps], axis=-1)


def pack(model: Model, tests: Sequence[Curve | TableRow]) -> Values:
    """Short curves are padded with their last reading, marked as unseen.

    Each view has only its own curves. Their places among the tests are in its `rows`, and the names
    of its arrays carry its prefix: `drained_x`, `y_drained_q`.
    """
    along = [name for name in model.law.given if any(name in getattr(test, "values", ()) for test in tests)]
    covariates = {name: _covariate(name, tests, model) for name in model.covariates if name not in along}
    middle = {name: model.tested.middle(name) for name in along}
    arrays = {"design": model.design(middle | covariates, len(tests))}
    arrays |= {
        f"given_{name}": covariates[name].astype(float) for name in model.law.conditions if name not in along
    }
    if model.effects:
        arrays["design"] = arrays["design"][..., : -len(model.effects)]
        strata = [stratum_of(model, test) for test in tests]
        arrays["first_effect"] = np.array([model.first_effect(name) if name else 0 for name in strata], float)
        arrays["in_stratum"] = np.array([name is not None for name in strata], float)
    curves = [test for test in tests if isinstance(test, Curve)]
    rows = [test for test in tests if isinstance(test, TableRow)]
    if not curves:
        return arrays | _pack_table(model, rows)
    for view in model.views:
        places = [i for i, curve in enumerate(curves) if not view.prefix or curve.kind == view.kind]
        if own := [curves[i] for i in places]:
            arrays |= _pack_curves(view, own, along)
            if view.prefix:
                arrays[f"{view.prefix}rows"] = np.array(places, float)
                for name in view.law.conditions:
                    arrays[f"{view.prefix}given_{name}"] = _covariate(name, own, view).astype(float)
    return arrays


def stratum_of(model: Model, test: Curve | TableRow) -> str | None:
    return model.tested.stratum(test.covariates.get(STRATUM, UNNAMED))


def _covariate(name: str, tests: Sequence[Curve | TableRow], model: Model) -> np.ndarray:
    lacking = [test for test in tests if name not in test.covariates]
    if lacking and isinstance(tests[0], TableRow):
        # A table need not give what only the law's curve depends on.
        working = model.law.working.given if model.law.working else ()
        if name not in working and not any(name in link.covariates for link in model.links):
            return np.full(len(tests), np.nan)
    if lacking:
        raise InputError(
            f"{lacking[0].source}: {', '.join(test.name for test in lacking[:5])} "
            f"{'has' if len(lacking) == 1 else 'have'} no {name}, which the model needs. Add a column "
            f"'{name}', or give it with --covariates {name}=VALUE or in a campaign file."
        )
    values = [test.covariates[name] for test in tests]
    return np.array(values, dtype=object if model.tested.is_text(name) else float)


def _path(model: Model, curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The points at which the law is evaluated, and where the readings are among them."""
    law, x = model.law, curve.values[model.law.drive]
    lead = [] if law.by_stress else [0.0 if law.incremental else REFERENCE_STRAIN]
    x = np.concatenate([lead, x])
    x, where = (
        refined(x, law.by_stress, model.constants["steps"] * law.finer)
        if law.incremental
        else (x, np.arange(len(x)))
    )
    return x, where[len(lead) :]


def _pack_curves(model: Model, curves: list[Curve], along: list[str]) -> Values:
    law, prefix = model.law, model.prefix
    paths = [_path(model, curve) for curve in curves]
    longest = max(len(path) for path, _ in paths)

    def column(name: str, repeat: bool) -> np.ndarray:
        matrix = np.full((len(curves), longest), np.nan)
        for row, curve, (_, where) in zip(matrix, curves, paths, strict=True):
            row[where] = curve.values.get(name, curve.covariates.get(name, np.nan) if repeat else np.nan)
            if repeat:
                row[: where[0]], row[where[-1] :] = row[where[0]], row[where[-1]]
        return matrix

    x = np.array([np.pad(path, (0, longest - len(path)), "edge") for path, _ in paths])
    arrays = {f"{prefix}x": x, f"{prefix}step": steps(x, law.by_stress)}
    arrays |= {f"{prefix}given_{name}": column(name, repeat=True) for name in along}
    for name in law.defaults:
        arrays[f"{prefix}given_{name}"] = np.array([law.optional(curve.covariates)[name] for curve in curves])
    if law.memory and not law.incremental:
        arrays[f"{prefix}peak"] = np.maximum.accumulate(x, axis=1)
    for name, channel in model.channels.items():
        y = column(name, repeat=False)
        if law.by_stress and name in STRAINS:
            y[:, 0] = np.nan
        if channel.form == "proportional":
            y = np.log(np.where(y > 0, y, np.nan))
        key = prefix + name
        arrays[f"resolution_{key}"] = np.array(RESOLUTION * np.nanmax(np.abs(y), initial=0.0))
        if model.description.learnt and channel.form != "proportional":
            arrays[f"resolution_{key}"] += np.sqrt(np.mean(rounding_errors(curves, name) ** 2))
        arrays |= {f"seen_{key}": np.isfinite(y) * 1.0, f"y_{key}": np.nan_to_num(y)}
    return arrays


def rounding_errors(curves: Sequence[Curve], name: str) -> np.ndarray:
    """Each curve's deviation from rounding. A learnt noise leaves it out, since the next may have none."""
    return np.array(
        [rounding_of([curve], name) if name in curve.values else 0.0 for curve in curves]
    ) / np.sqrt(12)


def _pack_table(model: Model, rows: list[TableRow]) -> Values:
    observed = np.array([model.unconstrained_of(row.parameters, row.covariates) for row in rows])
    for row, unconstrained in zip(rows, observed, strict=True):
        complete = all(p.name in row.parameters or p.name in model.fixed for p in model.law.parameters)
        for name, value in row.parameters.items():
            if not model.known[name].lower <= value <= model.known[name].upper:
                raise InputError(
                    f"{row.source}, row {row.row}: {name} = {value:g} must be {model.known[name].domain}. "
                    f"Correct it, or leave the test out with --exclude."
                )
        for parameter, value in zip(model.unconstrained, unconstrained, strict=True):
            if np.isinf(value) or (complete and np.isnan(value)):
                raise InputError(
                    f"{row.source}, row {row.row}: these parameters put {parameter.name} "
                    f"({parameter.meaning}) outside its domain, {parameter.domain}. "
                    "Correct them, or leave the test out with --exclude."
                )
    observed = observed[:, : len(model.scattered)]
    if not np.isfinite(observed).any():
        raise InputError(
            f"{rows[0].source}: the table determines none of the parameters {model.scattered}. "
            "Add the missing columns, and give each a [scatter] prior in the model file."
        )
    return {"seen": np.isfinite(observed) * 1.0, "observed": np.nan_to_num(observed)}
