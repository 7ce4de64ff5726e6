"""Probabilistic calibration of soil constitutive laws.

Names are imported on first use, so that a command loads only the libraries that it needs.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from soilbayes.assess.comparison import compare
    from soilbayes.assess.validation import validate
    from soilbayes.auto import auto
    from soilbayes.demo import demo
    from soilbayes.errors import InputError, SoilbayesWarning
    from soilbayes.export.sets import export
    from soilbayes.ground.settle import settle
    from soilbayes.inference.fitting import fit, pymc_model
    from soilbayes.inference.learning.learn import learn
    from soilbayes.lab.indices import relative_breakage, relative_density
    from soilbayes.lab.inspection import inspect
    from soilbayes.laws.arrays import safe_log, safe_power
    from soilbayes.laws.base import Law, Parameter, Working
    from soilbayes.laws.curve import curve, list_laws
    from soilbayes.laws.driver import state_law
    from soilbayes.laws.registry import register
    from soilbayes.plots.curves import plot_bands, plot_residuals
    from soilbayes.plots.export import plot_export
    from soilbayes.plots.parameters import plot_link, plot_priors
    from soilbayes.plots.results import plot_comparison, plot_variance
    from soilbayes.plots.settlement import plot_settlement
    from soilbayes.posterior.fit import Fit, load
    from soilbayes.posterior.simulation import simulate
    from soilbayes.posterior.summary import summary
    from soilbayes.prediction import predict
    from soilbayes.report.page import write_report
    from soilbayes.sensitivity.study import sensitivity

_HOMES = {
    "Fit": "posterior.fit",
    "InputError": "errors",
    "Law": "laws.base",
    "Parameter": "laws.base",
    "SoilbayesWarning": "errors",
    "Working": "laws.base",
    "auto": "auto",
    "compare": "assess.comparison",
    "curve": "laws.curve",
    "demo": "demo",
    "export": "export.sets",
    "fit": "inference.fitting",
    "inspect": "lab.inspection",
    "learn": "inference.learning.learn",
    "list_laws": "laws.curve",
    "load": "posterior.fit",
    "plot_bands": "plots.curves",
    "plot_comparison": "plots.results",
    "plot_export": "plots.export",
    "plot_link": "plots.parameters",
    "plot_priors": "plots.parameters",
    "plot_residuals": "plots.curves",
    "plot_settlement": "plots.settlement",
    "plot_variance": "plots.results",
    "predict": "prediction",
    "pymc_model": "inference.fitting",
    "register": "laws.registry",
    "relative_breakage": "lab.indices",
    "relative_density": "lab.indices",
    "safe_log": "laws.arrays",
    "safe_power": "laws.arrays",
    "settle": "ground.settle",
    "sensitivity": "sensitivity.study",
    "simulate": "posterior.simulation",
    "state_law": "laws.driver",
    "summary": "posterior.summary",
    "validate": "assess.validation",
    "write_report": "report.page",
}

__all__ = [
    "Fit",
    "InputError",
    "Law",
    "Parameter",
    "SoilbayesWarning",
    "Working",
    "auto",
    "compare",
    "curve",
    "demo",
    "export",
    "fit",
    "inspect",
    "learn",
    "list_laws",
    "load",
    "plot_bands",
    "plot_comparison",
    "plot_export",
    "plot_link",
    "plot_priors",
    "plot_residuals",
    "plot_settlement",
    "plot_variance",
    "predict",
    "pymc_model",
    "register",
    "relative_breakage",
    "relative_density",
    "safe_log",
    "safe_power",
    "sensitivity",
    "settle",
    "simulate",
    "state_law",
    "summary",
    "validate",
    "write_report",
]


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the folder `export` must not hide the function `export`, and so for its like."""
        if name not in _HOMES or not isinstance(value, ModuleType):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'soilbayes' has no attribute '{name}'")
    return getattr(import_module(f"soilbayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
