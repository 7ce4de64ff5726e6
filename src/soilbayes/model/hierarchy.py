"""A model file bound to a set of tests: every unknown of the population, with its prior.

The unknowns form one vector `u`, with an independent normal prior on each entry: the logarithms of
the scatters, then those of each channel's noise, misfit and correlation length, then those of the
deviations between strata, then the links' weights, and last each stratum's standard effects.
A specimen's `unconstrained` parameters are on their own scales, in the set (the law's own or the
working one) in which scatter is given.

A law with a state is fitted to several kinds of test at once. On each kind the model has a `view`:
an ordinary model of one curve, which shares all the unknowns.
"""

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from soilbayes.errors import InputError, unknown
from soilbayes.lab.specimen import channels_of
from soilbayes.laws.arrays import Array, Namespace, Values
from soilbayes.laws.base import Parameter
from soilbayes.model.description import ChannelSection, Description, ParameterSection, Undrained
from soilbayes.model.links import Link, bind_link
from soilbayes.model.scales import LOG, Scale
from soilbayes.model.tested import Tested
from soilbayes.quantities import STRAINS

# Degrees of freedom of heavy-tailed (Student-t) scatter.
HEAVY_TAILS = 4.0
# A noise or misfit that the file sets to zero.
NOTHING = 1e-9


def usual_between(scatter: tuple[float, float]) -> tuple[float, float]:
    """The prior of the deviation between strata, from that of the scatter, unless the file has one."""
    return 2 * scatter[0], 3 * scatter[1]


class Model:
    """The statistical model. `notes` says what binding it to these tests changed."""

    def __init__(self, description: Description, tested: Tested, source: str = "the model") -> None:
        self.description, self.tested = description, tested
        self.notes: list[str] = []
        # In a view, what the names of its channels' scale parameters and of its arrays start with.
        self.prefix = ""
        try:
            self.law = description.find_law()
            self._bind_parameters()
            self._bind_unknowns()
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    def _bind_parameters(self) -> None:
        law, description = self.law, self.description
        for name in set(description.constants) - set(law.constants):
            raise InputError("constants: " + unknown("constant", name, law.constants))
        references = {name: x for name, x in self.tested.references().items() if name in law.constants}
        self.constants = {**law.constants, **references, **description.constants}
        own = {parameter.name: parameter for parameter in law.parameters}
        working = {parameter.name: parameter for parameter in law.working_parameters}
        self.known: dict[str, Parameter] = own | working
        self.sections, self.scatter_priors = self._priors_that_apply()
        sections = self._sections(own, working)
        self.links_are_working = set(sections) == set(working)
        linked = working if self.links_are_working else own
        self.fixed = {name: part.fixed for name, part in sections.items() if part.fixed is not None}
        for name, value in self.fixed.items():
            parameter = own.get(name, self.known[name])
            if not parameter.lower <= value <= parameter.upper:
                raise InputError(f"parameters.{name}.fixed: {value:g} must be {parameter.domain}.")
        self.links: list[Link] = []
        dropped: dict[str, None] = {}
        for name in (name for name in linked if name not in self.fixed):
            anchor = self._anchor(name, sections[name], working)
            section = self._informed(name, sections[name])
            link, lost = bind_link(self.known[name], section, anchor, self.tested, description)
            self.links.append(link)
            dropped |= dict.fromkeys(lost)
        if not self.links:
            raise InputError("parameters: every parameter is fixed, so there is nothing to calibrate.")
        for name in dropped:
            why = "is the same in every test" if name in self.tested.covariates else "is not in the data"
            self.notes.append(f"{name} {why}, so it drops out of the links.")

        for name in self._stand_ins:
            self.notes.append(f"The links follow {name} instead.")

        self.scattered = [name for name in description.scatter if name not in self.fixed]
        space = linked if set(self.scattered) <= set(linked) else (own if self.links_are_working else working)
        if not set(self.scattered) <= set(space) or not set(self.fixed) <= set(space):
            raise InputError(f"scatter: with these parameters, give it for some of {', '.join(linked)}.")
        self.scatter_is_working = set(space) == set(working)
        if law.working and law.working.internal and self.tested.channels and own in (linked, space):
            raise InputError(
                f"parameters: '{law.name}' is fitted to curves in {', '.join(working)}, so that every draw "
                f"has a solution. Start from: soilbayes laws {law.name} --toml"
            )
        for name in set(description.between) - set(description.scatter):
            raise InputError(f"between.{name}: only a parameter under [scatter] can differ between strata.")
        in_strata = description.strata and (self.tested.strata or description.between)
        # The parameters that differ between strata.
        self.between = [name for name in self.scattered if name in (description.between or self.scattered)]
        self.between = self.between if in_strata else []
        # Those that scatter come first.
        rest = [name for name in space if name not in self.fixed and name not in self.scattered]
        self.unconstrained = [self.known[name] for name in (*self.scattered, *rest)]

    def _priors_that_apply(self) -> tuple[dict[str, ParameterSection], dict[str, tuple[float, float]]]:
        """The file's parameters and scatter, with what it says of tests such as these."""
        file, given = self.description, self.tested.covariates
        undrained = file.undrained or Undrained()
        tables: dict[str, Mapping[str, object]] = {"parameters": file.parameters, "scatter": file.scatter}
        tables |= {f"scatter_unless.{name}": table for name, table in file.scatter_unless.items()}
        tables |= {"undrained.parameters": undrained.parameters, "undrained.scatter": undrained.scatter}
        for key, table in tables.items():
            for name in set(table) - set(self.known):
                raise InputError(f"{key}: " + unknown("parameter", name, self.known))
        sections, scatter = dict(file.parameters), dict(file.scatter)
        for name, section in file.parameters.items():
            if section.fixed_with in given:
                self.notes.append(f"The tests give {section.fixed_with}, so {name} = {section.fixed:g}.")
            elif section.fixed_with:
                sections[name] = section.model_copy(update={"fixed": None})
        for covariate, table in file.scatter_unless.items():
            # A relative density says as much as a void ratio.
            if covariate not in given and not (covariate == "e0" and "Dr" in given):
                scatter |= table
        if file.undrained and self.tested.in_every_test("drainage") and {*given["drainage"]} == {"undrained"}:
            self.notes.append("Every test is undrained, so the priors under [undrained] in the model apply.")
            free = {name for name, section in sections.items() if section.fixed is None}
            sections |= {name: section for name, section in undrained.parameters.items() if name in free}
            scatter |= undrained.scatter
        return sections, scatter

    def _sections(self, own: Mapping[str, Parameter], working: Mapping[str, Parameter]) -> Values:
        """The sections of one whole set of parameters. Fixing B fixes 1/B in the working set."""
        sections = dict(self.sections)
        fixed = {name: part.fixed for name, part in sections.items() if part.fixed is not None}
        if self.law.working and set(sections) - set(own):
            for name in set(fixed) - set(working):
                blank = dict.fromkeys((*own, *self.law.conditions), np.float64("nan"))
                with np.errstate(all="ignore"):
                    implied = self.law.working.from_law(np, blank | self.constants | {name: fixed[name]})
                if implied := {key: float(x) for key, x in implied.items() if np.isfinite(x)}:
                    for key, x in implied.items():
                        if not working[key].lower <= x <= working[key].upper:
                            raise InputError(
                                f"parameters.{name}.fixed: {fixed[name]:g} makes {key} = {x:g}, but it is "
                                f"{working[key].domain}. For that, write the model in {', '.join(own)}."
                            )
                    del sections[name]
                    sections |= {key: ParameterSection(fixed=x) for key, x in implied.items()}
        if set(sections) not in (set(own), set(working)):
            either = f", or for each of {', '.join(own)}" if self.law.working else ""
            raise InputError(
                f"parameters: give a section for each of {', '.join(working)}{either}; "
                f"the file has {', '.join(sections) or 'none'}."
            )
        return sections

    def _informed(self, name: str, section: ParameterSection) -> ParameterSection:
        limits, times = self.tested.density_limits(), section.times
        if not times or not limits:
            return section
        low, high = (end * limits[times.of] for end in times.prior)
        if high >= self.known[name].upper:
            return section
        self.notes.append(f"From {times.of}, the prior of {name} is {low:.3g} to {high:.3g}.")
        return section.model_copy(update={"prior": (low, high)})

    def _anchor(self, name: str, section: ParameterSection, working: Values) -> Parameter | None:
        if section.prior_of is None:
            return None
        allowed = [name] if self.links_are_working else list(dict.fromkeys((name, *working)))
        if section.prior_of not in allowed:
            raise InputError(
                f"parameters.{name}.prior_of: " + unknown("parameter", section.prior_of, allowed)
            )
        return self.known[section.prior_of]

    def _check_channels(self) -> None:
        laws = {f"{kind}_": law for kind, law in self.law.kinds.items()} or {"": self.law}
        outputs = {prefix + name: (law, name) for prefix, law in laws.items() for name in law.outputs}
        for key, channel in self.description.channels.items():
            if key not in outputs:
                raise InputError("channels: " + unknown("channel", key, outputs))
            law, name = outputs[key]
            usual = "confined" if law.incremental else "scaled"
            if channel.form == "walk" and not law.by_stress:
                raise InputError(f'channels.{key}.form: "walk" is for laws driven by stress; use "{usual}".')
            if channel.form != "walk" and law.by_stress and name in STRAINS:
                raise InputError(
                    f'channels.{key}.form: a strain counted from a starting stress needs "walk".'
                )
            if channel.form in (("scaled", "peak") if law.incremental else ("confined",)):
                raise InputError(
                    f'channels.{key}.form: for this law, use "{usual}" in place of "{channel.form}".'
                )

    def _bind_unknowns(self) -> None:
        description = self.description
        self._check_channels()
        self.channels: dict[str, ChannelSection] = {
            name: description.channels[name] for name in self.tested.channels
        }
        scatter = self.scatter_priors
        scale_parameters = {f"scatter_{name}": (scatter[name], f"scatter.{name}") for name in self.scattered}
        for name, channel in self.channels.items():
            for part in ("noise", "misfit") if channel.form == "walk" else ("noise", "misfit", "length"):
                scale_parameters[f"{part}_{name}"] = (getattr(channel, part), f"channels.{name}.{part}")
        for name, step in () if description.learnt else self.tested.rounding.items():
            # Rounding is an error spread evenly over the step, so the noise can be little less than that.
            (low, high), key = scale_parameters[f"noise_{name}"]
            if low < high and self.channels[name].form != "proportional":
                error = step / np.sqrt(12)
                scale_parameters[f"noise_{name}"] = (max(low, 0.7 * error), max(high, 1.4 * error)), key
        for name in self.between:
            prior = description.between.get(name, usual_between(scatter[name]))
            scale_parameters[f"between_{name}"] = (prior, f"between.{name}")
        self.scale_parameters = list(scale_parameters)
        # By stratum, and within it by parameter.
        self.effects = [f"{name} in {stratum}" for stratum in self.tested.strata for name in self.between]
        priors = [
            LOG.normal((NOTHING, NOTHING) if ends == (0, 0) else ends, key)
            for ends, key in scale_parameters.values()
        ]
        priors += [prior for link in self.links for prior in zip(link.prior_mean, link.prior_sd, strict=True)]
        self.prior_mean, self.prior_sd = np.array(priors + [(0.0, 1.0)] * len(self.effects)).T.copy()
        ends = np.cumsum([len(self.scale_parameters), *(len(link.columns) for link in self.links)]).tolist()
        self.slices = {link.parameter.name: slice(*ends[i : i + 2]) for i, link in enumerate(self.links)}
        self.coefficients = [column.coefficient for link in self.links for column in link.columns]
        self.names = [*self.scale_parameters, *self.coefficients, *self.effects]
        for name in self.coefficients:
            if self.names.count(name) > 1 or name in ("chain", "draw", "specimen") or not name or "/" in name:
                raise InputError(f"parameters: '{name}' cannot name a coefficient, or names two. Rename it.")

    def view(self, kind: str) -> "Model":
        """The model on one kind of test. One that was not tested has the channels of the model file."""
        if not self.law.kinds:
            return self
        view = copy.copy(self)
        for cached in ("covariates", "open_covariates", "views"):
            vars(view).pop(cached, None)
        view.law, view.tested, view.prefix = self.law.kinds[kind], self.tested.of_kind(kind), f"{kind}_"
        keys = self.channels if kind in self.tested.kinds or not self.channels else self.description.channels
        view.channels = {
            name: self.description.channels[view.prefix + name] for name in channels_of(kind, keys)
        }
        return view

    @cached_property
    def views(self) -> list["Model"]:
        """One for each kind of test that was fitted. A law without a state is its own only view."""
        return [self.view(kind) for kind in self.tested.kinds] or [self]

    @property
    def kind(self) -> str:
        return self.prefix.removesuffix("_")

    def channel(self, key: str) -> tuple["Model", str]:
        """The view that has the channel `key`, and the output that it measures."""
        found = {view.prefix + name: (view, name) for view in self.views for name in view.channels}
        return found.get(key, (self, key))

    def own_scale_parameters(self, scale_parameters: Values) -> Values:
        """`scale_parameters`, with those of this view also under the plain names of its channels."""
        return scale_parameters | {
            f"{part}_{name}": scale_parameters[key]
            for name in self.channels
            for part in ("noise", "misfit", "length")
            if (key := f"{part}_{self.prefix}{name}") in scale_parameters
        }

    @cached_property
    def covariates(self) -> list[str]:
        """What must be known of a soil to predict for it."""
        linked = (name for link in self.links for name in link.covariates)
        return list(dict.fromkeys((*linked, *self.law.conditions)))

    @property
    def _stand_ins(self) -> list[str]:
        """The covariates that the links follow only for want of another."""
        terms = [term for part in self.sections.values() for term in (part, *part.terms)]
        needed = {*self.law.conditions, *(term.on for term in terms if not term.unless)}
        return [name for name in self.covariates if name not in needed]

    @cached_property
    def open_covariates(self) -> list[str]:
        """Those that a prediction may leave out: a stand-in for another, and q at the start of shear.

        With learnt priors, it may leave out any that the law itself does not need.
        """
        started = [name for name in self.law.defaults if name == "q_start" and name in self.tested.covariates]
        linked = [name for name in self.covariates if name not in self.law.conditions]
        return (linked if self.description.learnt else self._stand_ins) + started

    def first_effect(self, stratum: str) -> int:
        """The place in `u` of a tested stratum's effect on the first parameter in `between`."""
        return (
            len(self.names) - len(self.effects) + list(self.tested.strata).index(stratum) * len(self.between)
        )

    @property
    def heavy(self) -> bool:
        return self.description.tails == "heavy"

    def design(self, covariates: Values, rows: int) -> np.ndarray:
        """An array (rows, links, unknowns) that turns the weights into each link's value."""
        matrix = np.zeros((rows, len(self.links), len(self.names)))
        for i, link in enumerate(self.links):
            matrix[:, i, self.slices[link.parameter.name]] = link.design(covariates)
        return matrix

    @cached_property
    def anchor_arrays(self) -> Values:
        """The numbers that `weights` needs; they are data, so that one compiled model serves all."""
        middle = {
            name: self.tested.middle(name) for name in self.covariates if name in self.tested.covariates
        }
        arrays: Values = {
            f"constant_{name}": np.float64(x) for name, x in (self.constants | self.fixed).items()
        }
        for link in self.links:
            if link.anchors:
                name, rows = link.parameter.name, len(link.columns)
                at = middle | link.anchors.covariates
                arrays[f"anchor_{name}"] = self.design(at, rows)
                arrays[f"anchor_{name}"][:, self.links.index(link), self.slices[name]] = link.anchors.weights
                for condition in self.law.working.given if self.law.working else ():
                    arrays[f"anchor_{name}_{condition}"] = np.broadcast_to(at[condition], rows) * 1.0
        return arrays

    def settings(self, arrays: Values) -> Values:
        """The constants and the fixed parameters, out of `anchor_arrays` or their symbols."""
        return {name: arrays[f"constant_{name}"] for name in self.constants | self.fixed}

    def weights(self, xp: Namespace, u: Array, arrays: Values) -> Array:
        """`u`, with each anchored link's entries turned into its values at the anchors."""
        pieces = [u[..., : len(self.scale_parameters)]]
        for link in self.links:
            name = link.parameter.name
            if not link.anchors:
                pieces.append(u[..., self.slices[name]])
                continue
            at = (arrays[f"anchor_{name}"] * u[..., None, None, :]).sum(-1)
            v = dict.fromkeys(self.known, 1.0) | self.settings(arrays)
            for i, other in enumerate(self.links):
                if not other.anchors:
                    v[other.parameter.name] = other.scale.back(xp, at[..., i])
            sampled = link.anchors.parameter
            v[sampled.name] = Scale.of(sampled).back(xp, at[..., self.links.index(link)])
            if sampled.name != name and self.law.working:
                v |= {condition: arrays[f"anchor_{name}_{condition}"] for condition in self.law.working.given}
                v |= self.law.working.to_law(xp, v)
            pieces.append(link.anchors.through(xp, link.scale.forward(xp, v[name])))
        pieces += [u[..., len(self.names) - len(self.effects) :]] if self.effects else []
        return xp.concatenate(pieces, axis=-1) if any(link.anchors for link in self.links) else u

    def named(self, u: np.ndarray) -> Values:
        """The scale parameters, coefficients and effects, by the names and in the units that users see."""
        with np.errstate(all="ignore"):
            weights = self.weights(np, u, self.anchor_arrays)
            values = {name: np.exp(u[..., i]) for i, name in enumerate(self.scale_parameters)}
            for link in self.links:
                values |= link.coefficients(weights[..., self.slices[link.parameter.name]])
        return values | {name: u[..., i] for i, name in enumerate(self.effects, -len(self.effects))}

    def centre(self, xp: Namespace, linked: list[Array], context: Values) -> list[Array]:
        """The population's unconstrained parameters, from its links. `context`: settings and conditions."""
        v = dict(context)
        direct = {}
        for link, value in zip(self.links, linked, strict=True):
            v[link.parameter.name] = link.scale.back(xp, value)
            if link.scale == Scale.of(link.parameter):
                direct[link.parameter.name] = value
        if self.law.working and self.law.working.at_test and self.links_are_working:
            moved = self.law.working.at_test(xp, v)
            v, direct = v | moved, {name: x for name, x in direct.items() if name not in moved}
        if self.law.working and self.links_are_working != self.scatter_is_working:
            v |= (self.law.working.to_law if self.links_are_working else self.law.working.from_law)(xp, v)
        return [
            direct[p.name] if p.name in direct else Scale.of(p).forward(xp, v[p.name])
            for p in self.unconstrained
        ]

    def parameters(self, xp: Namespace, unconstrained: list[Array], context: Values) -> Values:
        """All that the law's equations take but the drive, from one specimen's unconstrained parameters."""
        v = context | {
            p.name: Scale.of(p).back(xp, x) for p, x in zip(self.unconstrained, unconstrained, strict=True)
        }
        return v | self.law.working.to_law(xp, v) if self.law.working and self.scatter_is_working else v

    def unconstrained_of(self, parameters: Values, conditions: Values) -> np.ndarray:
        """The law's own parameters as unconstrained ones, along the last axis; NaN where one is missing."""
        v = dict.fromkeys(self.known, np.nan) | self.constants | self.fixed | conditions | parameters
        v = {name: x if isinstance(x, str) else np.asarray(x) for name, x in v.items()}
        with np.errstate(all="ignore"):
            if self.law.working and self.scatter_is_working:
                v |= self.law.working.from_law(np, v)
            scaled = [Scale.of(p).forward(np, v[p.name]) for p in self.unconstrained]
        return np.stack(np.broadcast_arrays(*scaled), axis=-1)
