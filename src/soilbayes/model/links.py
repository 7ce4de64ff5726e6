"""Links: how the population's value of one parameter follows the covariates.

A link is a weighted sum of columns, on a scale. The weights are chosen to sample well: the value
at the middle of the tests and slopes about it, or the values at anchors. The coefficients that the
model file names are an exact linear function of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soilbayes.errors import InputError, unknown
from soilbayes.laws.arrays import Array, Namespace, Values
from soilbayes.laws.base import Parameter
from soilbayes.model.description import Description, ParameterSection, Term
from soilbayes.model.scales import NATURAL, Scale
from soilbayes.model.tested import Tested, level_of
from soilbayes.quantities import QUANTITIES, quantity

# A power link of a stress is written about 100 kPa, so that its coefficient keeps the parameter's unit.
REFERENCE_STRESS = 100.0


@dataclass(frozen=True)
class Regressor:
    """One term of a link's formula: x^degree, ln x, or 1 for one category. With no `on` it is 1.

    With `porosity`, x is a void ratio and the term is x / (1 + x), which levels off in till and in peat.
    """

    coefficient: str
    sign: float = 1.0
    on: str | None = None
    degree: int = 1
    log: bool = False
    level: str | None = None
    porosity: bool = False

    def __call__(self, covariates: Values) -> Array:
        if self.on is None:
            return 1.0
        x = covariates[self.on]
        if self.level is not None:
            return np.vectorize(lambda value: float(level_of(value) == self.level))(x)
        return self.of(np, np.asarray(x, float))

    def of(self, xp: Namespace, x: Array) -> Array:
        """The term at numbers `x`."""
        if self.porosity:
            return x / (1 + x)
        return xp.log(x / self.reference) if self.log else x**self.degree

    @property
    def reference(self) -> float:
        return REFERENCE_STRESS if quantity(self.on or "").unit == "kPa" else 1.0

    def __str__(self) -> str:
        if self.on is None:
            return ""
        if self.level is not None:
            return f" [{self.on} = {self.level}]"
        if self.porosity:
            return f" {self.on} / (1 + {self.on})"
        if self.log:
            return f" ln({self.on} / {self.reference:g} kPa)" if self.reference != 1 else f" ln({self.on})"
        return f" {self.on}" + ("²" if self.degree == 2 else "")


@dataclass(frozen=True)
class Anchors:
    """Where a link is sampled: `weights @ u` is `parameter`, on its own scale, at `covariates`."""

    parameter: Parameter
    covariates: Values
    weights: np.ndarray
    positive: bool = False

    def through(self, xp: Namespace, values: Array) -> Array:
        """The link's values at the anchors, from the sampled ones.

        A parabola from a to b stays above zero if its middle is above (√a - √b)² / 4. With `positive`
        that much is added there, so that the posterior does not end in a wall where the parabola dips.
        """
        if not self.positive:
            return values
        a, middle, b = (values[..., i] for i in range(3))
        return xp.stack([a, middle + (xp.sqrt(a) - xp.sqrt(b)) ** 2 / 4, b], axis=-1)


@dataclass(frozen=True)
class Link:
    """A parameter's link, bound to the tests. `from_weights @ weights` multiplies the columns."""

    parameter: Parameter
    scale: Scale
    columns: tuple[Regressor, ...]
    from_weights: np.ndarray
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    anchors: Anchors | None

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(column.on for column in self.columns if column.on))

    @property
    def is_plain(self) -> bool:
        """Whether the first weight is the parameter itself, on the scale on which it scatters."""
        return not self.anchors and not self.columns[0].on and self.scale == Scale.of(self.parameter)

    def design(self, covariates: Values) -> np.ndarray:
        """What each weight is multiplied by, along the last axis."""
        return _basis(self.columns, covariates) @ self.from_weights

    def coefficients(self, weights: np.ndarray) -> Values:
        """The named coefficients. The constant one is in the parameter's own unit, whatever the scale."""
        linear = np.moveaxis(weights @ self.from_weights.T, -1, 0)
        return {
            column.coefficient: column.sign * (value if column.on else self.scale.back(np, value))
            for column, value in zip(self.columns, linear, strict=True)
        }

    def value(self, coefficients: Values, covariates: Values) -> Array:
        """The parameter on the link's scale. The arrays of both dictionaries broadcast together."""
        total: Array = 0.0
        for column in self.columns:
            value = column.sign * coefficients[column.coefficient]
            total = total + (value * column(covariates) if column.on else self.scale.forward(np, value))
        return total

    @cached_property
    def formula(self) -> str:
        terms = [
            ("- " if column.sign < 0 else "+ ")
            + (f"{column.coefficient}{column}" if column.on else self.scale.write(column.coefficient))
            for column in self.columns
        ]
        if not self.covariates:
            return f"{self.parameter.name} = {self.columns[0].coefficient}"
        return f"{self.scale.write(self.parameter.name)} = " + " ".join(terms).removeprefix("+ ")


def _basis(columns: tuple[Regressor, ...], covariates: Values) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*(column(covariates) for column in columns)), axis=-1)


def bind_link(
    parameter: Parameter,
    section: ParameterSection,
    anchor: Parameter | None,
    tested: Tested,
    file: Description,
) -> tuple[Link, list[str]]:
    """The link of one section of a model file, and the covariates that dropped out of it."""
    key = f"parameters.{parameter.name}"
    terms = [term for term in (section, *section.terms) if term.link != "constant"]
    kept = [term for term in terms if _applies(term, tested, file, key)]
    if any(term.link == "proportional" for term in kept) and (len(kept) > 1 or kept[0] is not section):
        raise InputError(f"{key}: a proportional link takes no further terms. Use a linear one.")
    scale = _scale(parameter, section, kept, key)
    prior_scale = Scale.of(anchor) if anchor else scale
    assert section.prior
    level = prior_scale.normal(section.prior, f"{key}.prior")

    lost = [term for term in terms if term not in kept and not term.unless]
    level = level[0], float(np.hypot.reduce([level[1], *(_unexplained(term, file) for term in lost)]))

    through_zero = section.link == "proportional" and section in kept
    names = list(section.coefficients or [])
    default = f"{parameter.name}_0" if terms else parameter.name
    columns = [] if through_zero else [_column(names.pop(0) if names else default)]
    priors = [] if through_zero else [level]
    centres = []
    for term in kept:
        own = _columns(parameter, term, names if term is section else list(term.coefficients or []), tested)
        columns += own
        centres.append((term, own))
        priors += [level] if through_zero else _slope_priors(term, own, level[1], tested, key)
    if names and section not in terms:
        raise InputError(f"{key}.coefficients: a constant link has one coefficient.")

    centring = _centring(columns, centres, tested)
    anchors = _anchors(anchor, tuple(columns), centring, kept, tested, key) if anchor else None
    if anchors and section.positive and section in kept:
        anchors = replace(anchors, positive=True)
    from_weights = np.linalg.inv(_basis_at(tuple(columns), anchors)) if anchors else centring
    mean, sd = np.array(priors).T
    link = Link(parameter, scale, tuple(columns), from_weights, mean, sd, anchors)
    return link, [str(term.on) for term in lost]


def _unexplained(term: Term, file: Description) -> float:
    """The deviation that a learnt term would have explained, by which its loss widens the prior."""
    if not (file.learnt and term.slope and term.on in file.learnt.covariates):
        return 0.0
    column = _column("", on=term.on, **_shape(term))
    return float(
        abs(np.mean(term.slope)) * column.of(np, np.array(file.learnt.covariates[term.on].usual)).std()
    )


def _shape(term: Term) -> dict[str, bool]:
    return {"log": term.link == "power", "porosity": term.link == "porosity"}


def _applies(term: Term, tested: Tested, file: Description, key: str) -> bool:
    name, drop = str(term.on), file.drop_covariates
    if term.unless and (term.unless in tested.covariates or not tested.in_every_test(name)):
        return False
    if name not in tested.covariates:
        if name not in (*QUANTITIES, "drainage", "rho_d"):
            raise InputError(f"{key}: " + unknown("covariate", name, tested.covariates))
        if not drop:
            raise InputError(f"{key}: the link needs {name}, which the data do not give. Add that column.")
        return False
    if term.link != "categorical" and tested.is_text(name):
        raise InputError(f'{key}: {name} holds text. Use link = "categorical", or correct the data.')
    if any(_shape(term).values()) and tested.span(name)[0] <= 0:
        raise InputError(f"{key}: a {term.link} link needs {name} above zero in every test.")
    patchy = drop and not tested.in_every_test(name)
    return not (tested.is_constant(name) and (file.drop_constant or patchy or term.link == "categorical"))


def _scale(parameter: Parameter, section: ParameterSection, terms: list[Term], key: str) -> Scale:
    if not terms:
        return Scale.of(parameter)
    if terms[0].link == "proportional":
        if section.scale not in (None, "natural"):
            raise InputError(f"{key}.scale: a proportional link is on the natural scale.")
        return NATURAL
    return Scale.of(parameter, section.scale)


def _column(name: str, **kind: Array) -> Regressor:
    return Regressor(name.removeprefix("-"), -1.0 if name.startswith("-") else 1.0, **kind)


def _columns(parameter: Parameter, term: Term, names: list[str], tested: Tested) -> list[Regressor]:
    on = str(term.on)
    kinds: dict[str, dict[str, Array]]
    if term.link == "categorical":
        kinds = {level: {"level": level} for level in tested.levels(on)[1:]}
    elif term.link == "quadratic":
        kinds = {on: {}, f"{on}2": {"degree": 2}}
    else:
        kinds = {on: _shape(term)}
    if term.coefficients and len(names) != len(kinds):
        raise InputError(
            f"parameters.{parameter.name}.coefficients: {term.coefficients} does not suit a {term.link} "
            f"link, which needs {len(term.coefficients) - len(names) + len(kinds)} names here."
        )
    names = names or [f"{parameter.name}_{suffix.replace('/', '_')}" for suffix in kinds]
    return [_column(name, on=on, **kind) for name, kind in zip(names, kinds.values(), strict=True)]


def _reach(name: str, tested: Tested) -> tuple[float, float]:
    """The tested range of a covariate, widened to a fifth of its size where it is narrower."""
    low, high = tested.span(name)
    spare = max(0.2 * (abs(low + high) / 2 or 1.0) - (high - low), 0.0) / 2
    return low - spare, high + spare


def _slope_priors(
    term: Term, columns: list[Regressor], level_sd: float, tested: Tested, key: str
) -> list[tuple[float, float]]:
    """Unless the file says otherwise, a parameter may cross half its prior range within the tests.

    Where they all have one value, it may do so from half that value to one and a half times it.
    """
    if term.link == "categorical":
        width = 2.0
    elif tested.is_constant(str(term.on)):
        width = float(np.ptp(columns[0].of(np, np.array([0.5, 1.5]) * (tested.middle(str(term.on)) or 1.0))))
    else:
        width = float(np.ptp(columns[0]({str(term.on): np.array(_reach(str(term.on), tested))})))
    slope = NATURAL.normal(term.slope, f"{key}.slope") if term.slope else (0.0, level_sd / width)
    if term.link != "quadratic":
        return [slope] * len(columns)
    given = term.curvature and NATURAL.normal(term.curvature, f"{key}.curvature")
    return [slope, given or (0.0, 2 * level_sd / width**2)]


def _centring(
    columns: list[Regressor], terms: list[tuple[Term, list[Regressor]]], tested: Tested
) -> np.ndarray:
    """The matrix from the value and slopes at `about`, or amid the tests, to the columns' factors."""
    matrix = np.eye(len(columns))
    for term, own in terms:
        centre = tested.covariates[str(term.on)] if term.about is None else [term.about]
        values = {str(term.on): np.array(centre, dtype=object)}
        for column in own:
            at = columns.index(column)
            tests = values if column.level else {name: x.astype(float) for name, x in values.items()}
            middle = float(np.mean((own[0] if column.degree == 2 else column)(tests)))
            if term.link == "proportional":
                matrix[0, 0] = 1 / (middle or 1.0)
            elif column.degree == 2:
                matrix[0, at], matrix[at - 1, at] = middle**2, -2 * middle
            else:
                matrix[0, at] = -middle
    return matrix


def _anchors(
    parameter: Parameter,
    columns: tuple[Regressor, ...],
    centring: np.ndarray,
    terms: list[Term],
    tested: Tested,
    key: str,
) -> Anchors:
    if len(terms) > 1 or any(term.link == "categorical" for term in terms):
        raise InputError(f"{key}.prior_of: only a link to one numeric covariate can be sampled at anchors.")
    covariates = {}
    if terms:
        name = str(terms[0].on)
        middle = np.array([np.mean(tested.covariates[name])])
        covariates[name] = np.linspace(*_reach(name, tested), len(columns)) if len(columns) > 1 else middle
    basis = _basis(columns, covariates).reshape(len(columns), -1)
    return Anchors(parameter, covariates, basis @ centring)


def _basis_at(columns: tuple[Regressor, ...], anchors: Anchors) -> np.ndarray:
    return _basis(columns, anchors.covariates).reshape(len(columns), -1)
