"""Probabilistic calibration of soil constitutive laws.

Names are imported on first use, so that a command loads only the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from soilbayes.assess.comparison import compare
    from soilbayes.assess.predict import predict
    from soilbayes.assess.sensitivity import sensitivity
    from soilbayes.assess.settle import settle
    from soilbayes.assess.validation import validate
    from soilbayes.errors import InputError, SoilbayesWarning
    from soilbayes.inference.fitting import fit
    from soilbayes.lab.indices import relative_breakage, relative_density
    from soilbayes.lab.inspection import inspect
    from soilbayes.laws.arrays import safe_log, safe_power
    from soilbayes.laws.base import Law, Parameter, Working
    from soilbayes.laws.curve import curve, list_laws
    from soilbayes.laws.registry import register
    from soilbayes.posterior.fit import Fit, load
    from soilbayes.posterior.simulation import simulate
    from soilbayes.posterior.summary import summary
    from soilbayes.report.curve_plots import plot_bands, plot_residuals
    from soilbayes.report.demo import demo
    from soilbayes.report.export import export
    from soilbayes.report.page import write_report
    from soilbayes.report.parameter_plots import plot_link, plot_priors
    from soilbayes.report.result_plots import plot_comparison, plot_settlement, plot_variance

_HOMES = {
    "Fit": "posterior.fit",
    "InputError": "errors",
    "Law": "laws.base",
    "Parameter": "laws.base",
    "SoilbayesWarning": "errors",
    "Working": "laws.base",
    "compare": "assess.comparison",
    "curve": "laws.curve",
    "demo": "report.demo",
    "export": "report.export",
    "fit": "inference.fitting",
    "inspect": "lab.inspection",
    "list_laws": "laws.curve",
    "load": "posterior.fit",
    "plot_bands": "report.curve_plots",
    "plot_comparison": "report.result_plots",
    "plot_link": "report.parameter_plots",
    "plot_priors": "report.parameter_plots",
    "plot_residuals": "report.curve_plots",
    "plot_settlement": "report.result_plots",
    "plot_variance": "report.result_plots",
    "predict": "assess.predict",
    "register": "laws.registry",
    "relative_breakage": "lab.indices",
    "relative_density": "lab.indices",
    "safe_log": "laws.arrays",
    "safe_power": "laws.arrays",
    "settle": "assess.settle",
    "sensitivity": "assess.sensitivity",
    "simulate": "posterior.simulation",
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
    "compare",
    "curve",
    "demo",
    "export",
    "fit",
    "inspect",
    "list_laws",
    "load",
    "plot_bands",
    "plot_comparison",
    "plot_link",
    "plot_priors",
    "plot_residuals",
    "plot_settlement",
    "plot_variance",
    "predict",
    "register",
    "relative_breakage",
    "relative_density",
    "safe_log",
    "safe_power",
    "sensitivity",
    "settle",
    "simulate",
    "summary",
    "validate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'soilbayes' has no attribute '{name}'")
    return getattr(import_module(f"soilbayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
