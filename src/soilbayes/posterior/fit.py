"""A fit: the draws, the tests and the model, in one DataTree; saving it and loading it."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr

from soilbayes.cautions import Caution, Weight, as_attributes, cautions_of, critical, note, warning
from soilbayes.errors import InputError
from soilbayes.files import PathLike, check_format, validated
from soilbayes.lab.specimen import Curve, TableRow
from soilbayes.laws.arrays import Values
from soilbayes.laws.identity import identity
from soilbayes.laws.registry import is_built_in
from soilbayes.laws.trust import check_local
from soilbayes.limits import check_count
from soilbayes.model.description import Description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.outputs import Kind, write_netcdf
from soilbayes.posterior.overview import summary_text
from soilbayes.posterior.population import Population
from soilbayes.posterior.records import from_groups, to_groups

FORMAT_VERSION = 3


def few_specimens(tests: list[Any]) -> list[Caution]:
    """The warning for a fit whose tests are too few to show their scatter."""
    count = len({test.specimen for test in tests})
    if count >= 3:
        return []
    return [
        warning(
            "few-specimens",
            f"With {count} specimen{'s' if count > 1 else ''}, the scatter comes from the prior, not from "
            "the data. Test at least three, and better six or more.",
        )
    ]


def _probe(model: Model) -> list[float]:
    """A few values of the law at the medians of the priors, by which format 1 knows a user's law."""
    tested, law = model.tested, model.law
    given = {name: tested.middle(name) if name in tested.covariates else 1.0 for name in model.covariates}
    parameters = Population(model, model.named(model.prior_mean[None])).parameters(given)
    x = np.array([0.1, 0.5, 1.0]) * (tested.drive[1] if tested.drive else 400.0 if law.by_stress else 0.2)
    return np.nan_to_num(next(iter(law.evaluate(parameters | {law.drive: x}).values()))).tolist()


class Fit:
    """The result of a calibration.

    `tree` is the DataTree that `save` writes, which ArviZ and plain xarray open. It, `save`,
    `to_arviz`, `converged`, `warnings` and `simulated` are the public face; the rest serves the package.
    """

    def __init__(self, tree: xr.DataTree, path: PathLike | None = None) -> None:
        self.tree = tree
        self.path = None if path is None else Path(path)

    @classmethod
    def assemble(
        cls,
        model: Model,
        tests: list[Any],
        groups: dict[str, xr.Dataset],
        record: dict[str, Any],
        cautions: Sequence[Caution] = (),
    ) -> "Fit":
        """`groups` holds the draws; `record` the seed, checks, notes and the like."""
        # The constants that the tests set are written out, so that the file does not lean on that rule.
        description = model.description.model_copy(update={"constants": model.constants})
        attrs = {
            "format_version": FORMAT_VERSION,
            "law": model.law.name,
            "model": description.model_dump_json(exclude_none=True),
            "probe": json.dumps(_probe(model)),
            "law_identity": identity(model.law),
            "tested": json.dumps(asdict(model.tested)),
        }
        attrs |= {key: x if isinstance(x, str | int) else json.dumps(x) for key, x in record.items()}
        attrs["cautions"] = as_attributes(cautions)["cautions"]
        attrs["warnings"] = json.dumps([str(one) for one in cautions])
        attrs["doubts"] = json.dumps([str(one) for one in cautions if one.weight == Weight.WARNING])
        return cls(xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups, **to_groups(tests)}))

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write one netCDF file. An earlier fit stays whole until then; any other file needs `force`."""
        write_netcdf(self.tree, path, Kind.FIT, force=force)
        self.path = Path(path)

    def record(self, key: str) -> Any:
        """One of the JSON attributes: `checks`, `notes`, `warnings`, `doubts`, `versions`, `reading`."""
        return json.loads(self.tree.attrs[key])

    @property
    def converged(self) -> bool:
        """Whether the draws passed every check, so that results can be relied on."""
        return bool(self.record("checks")["converged"])

    @property
    def warnings(self) -> list[str]:
        """What the calibration warned of."""
        return list(self.record("warnings"))

    @property
    def simulated(self) -> bool:
        """Whether any of the tests was simulated."""
        return bool(self.tree.attrs["simulated"])

    @property
    def label(self) -> str:
        return str(self.path or self.tree.attrs["model_name"])

    @property
    def own_cautions(self) -> list[Caution]:
        """What the calibration warned of, as values."""
        if "cautions" in self.tree.attrs:
            return cautions_of(self.tree)
        # Format 1 kept sentences only. If the fit did not converge, the first says so.
        doubts, few = json.loads(self.tree.attrs.get("doubts", "[]")), few_specimens(self.tests)
        lines = [line for line in self.warnings if line not in map(str, few)]
        failed = [] if self.converged else [critical("not-converged", lines.pop(0))]
        return failed + few + [(warning if line in doubts else note)("format-1", line) for line in lines]

    @property
    def cautions(self) -> list[Caution]:
        """Those that every result from this fit repeats."""
        found = []
        if not self.converged:
            found.append(
                critical(
                    "not-converged", f"The fit {self.label} did not converge: do not rely on this result."
                )
            )
        if self.simulated:
            found.append(warning("simulated", f"The fit {self.label} was calibrated on simulated tests."))
        if not self.model.channels:
            unbounded = (
                "" if self.model.tested.drive else " Nor does it say up to what stress or strain they hold."
            )
            found.append(
                warning(
                    "table",
                    "The fit is to a table of parameters, so bands hold no misfit or reading "
                    f"noise.{unbounded}",
                )
            )
        return found + [one for one in self.own_cautions if one.weight == Weight.WARNING]

    @cached_property
    def model(self) -> Model:
        description = validated(Description, self.record("model"), self.label)
        if int(self.tree.attrs["format_version"]) < 3:
            # Until then, a covariate that was the same in every test dropped out as an absent one does.
            description.drop_constant = description.drop_covariates
        if is_built_in(description.law):
            description.module = None
        elif description.module:
            check_local(description.module)
            if self.path and description.module.endswith(".py") and not Path(description.module).exists():
                # The fit may come from Windows, whose paths take either kind of slash.
                beside = self.path.parent / PureWindowsPath(description.module).name
                description.module = str(beside.resolve()) if beside.exists() else description.module
        return Model(description, Tested(**self.record("tested")), self.label)

    @cached_property
    def tests(self) -> list[Curve] | list[TableRow]:
        return from_groups(self.tree)

    @cached_property
    def population(self) -> Population:
        posterior = self.tree["posterior"].dataset
        model = self.model
        values = {
            name: posterior[name].values.ravel() for name in (*model.scale_parameters, *model.coefficients)
        }
        effects = {name: self.unknowns[:, i] for i, name in enumerate(model.effects, -len(model.effects))}
        return Population(model, values | effects)

    @property
    def unknowns(self) -> np.ndarray:
        """The vector `u` of `Model` in every draw: (draw, unknown)."""
        return self.tree["unconstrained_posterior"].dataset["u"].values.reshape(-1, len(self.model.names))

    def need_tests(self, purpose: str) -> None:
        """Refuse work that is about the tests, if the fit has none."""
        if not self.tests:
            raise InputError(
                f"{self.label}: the fit has no tests, only priors learnt on other sites, so there is nothing "
                f"to {purpose}. It serves for summary, predict, simulate, settle and export."
            )

    def specimen_parameters(self, name: str) -> Values:
        """The draws of one tested specimen's own parameters; from a table, its published values."""
        index = [test.name for test in self.tests].index(name)
        test, posterior = self.tests[index], self.tree["posterior"].dataset
        if isinstance(test, TableRow):
            return {key: np.full(len(self.population), value) for key, value in test.parameters.items()}
        keys = [p.name for p in self.model.law.parameters if f"specimen_{p.name}" in posterior]
        return {key: posterior[f"specimen_{key}"].values[..., index].ravel() for key in keys}

    def own_unconstrained(self, test: Curve | TableRow) -> np.ndarray:
        """The median of a tested curve's unconstrained parameters; a table's row needs none."""
        if isinstance(test, TableRow):
            return np.zeros(0)
        conditions = {name: test.covariates.get(name, np.nan) for name in self.model.law.conditions}
        own = self.model.unconstrained_of(self.specimen_parameters(test.name), conditions)
        return np.nan_to_num(np.ma.median(np.ma.masked_invalid(own), axis=0).filled(0.0))

    def to_arviz(self, *, seed: int = 0) -> xr.DataTree:
        """A copy of `tree` with `log_likelihood`, `log_prior`, `prior` and both predictive groups.

        The likelihood is each specimen's, with its own parameters integrated out, so `loo` leaves out
        whole specimens. The predictions are for new specimens like the tested ones, by `specimen` and
        `reading`. For ArviZ's pointwise checks, and to compare fits, use the function `soilbayes.to_arviz`.
        """
        from soilbayes.posterior.arviz import with_groups

        self.need_tests("check in ArviZ")
        return with_groups(_unchanged(self), np.random.default_rng(seed))

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        from html import escape

        return f"<pre>{escape(repr(self))}</pre>"


def _unchanged(fit: Fit) -> Fit:
    """Refuse a fit whose law the user has edited since. Built-in laws keep their meaning in every release."""
    model, known = fit.model, fit.tree.attrs.get("law_identity")
    if is_built_in(model.law.name) or (
        known == identity(model.law) if known else np.allclose(_probe(model), fit.record("probe"), 1e-6, 0)
    ):
        return fit
    where = f"in {model.description.module}" if model.description.module else f"'{model.law.name}'"
    raise InputError(f"{fit.label}: the law {where} has changed since this fit. Restore it, or fit again.")


def load_all(fits: "Fit | PathLike | Sequence[Fit | PathLike]") -> list[Fit]:
    """Open one fit, or a list of them."""
    listed: Sequence[Any] = fits if isinstance(fits, list | tuple) else [fits]
    check_count("fits together", len(listed), "the fits")
    return [load(one) for one in listed]


def load(path: PathLike | Fit) -> Fit:
    """Open a saved fit. The file is read whole and closed.

    Parameters
    ----------
    path
        A file that `fit` or `Fit.save` wrote, in this release or an earlier one.

    Returns
    -------
    A `Fit`.

    Examples
    --------
    >>> soilbayes.load("fit.nc").converged
    """
    if isinstance(path, Fit):
        return _unchanged(path)
    if not Path(path).is_file():
        raise InputError(
            f"{path}: there is no such fit file. Make one with: soilbayes fit MODEL DATA -o {path}"
        )
    broken = (
        f"{path}: not a whole soilbayes fit file (cut short, damaged, or of another kind). Run the fit again."
    )
    try:
        # The engine as a class: naming it would import every other installed engine first.
        with xr.open_datatree(path, engine=xr.backends.H5netcdfBackendEntrypoint, decode_times=False) as tree:
            fit = Fit(tree.load(), path)
        version = int(fit.tree.attrs["format_version"])
    except Exception:  # HDF5 reports damage with errors of many kinds
        raise InputError(broken) from None
    check_format(version, FORMAT_VERSION, path)
    try:
        _ = fit.population, fit.tests, fit.converged, fit.unknowns
        return _unchanged(fit)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(broken) from None
