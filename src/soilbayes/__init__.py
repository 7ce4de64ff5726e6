"""Probabilistic calibration of soil constitutive laws.

Names are imported on first use, so that a command loads only the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from soilbayes.assess.comparison import compare
    from soilbayes.assess.sensitivity import sensitivity
    from soilbayes.assess.stacked import predict
    from soilbayes.assess.stacked_settlement import settle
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
    from soilbayes.report.export import export

_HOMES = {
    "Fit": "posterior.fit",
    "InputError": "errors",
    "Law": "laws.base",
    "Parameter": "laws.base",
    "SoilbayesWarning": "errors",
    "Working": "laws.base",
    "compare": "assess.comparison",
    "curve": "laws.curve",
    "export": "report.export",
    "fit": "inference.fitting",
    "inspect": "lab.inspection",
    "list_laws": "laws.curve",
    "load": "posterior.fit",
    "predict": "assess.stacked",
    "register": "laws.registry",
    "relative_breakage": "lab.indices",
    "relative_density": "lab.indices",
    "safe_log": "laws.arrays",
    "safe_power": "laws.arrays",
    "settle": "assess.stacked_settlement",
    "sensitivity": "assess.sensitivity",
    "simulate": "posterior.simulation",
    "summary": "posterior.summary",
    "validate": "assess.validation",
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
    "export",
    "fit",
    "inspect",
    "list_laws",
    "load",
    "predict",
    "register",
    "relative_breakage",
    "relative_density",
    "safe_log",
    "safe_power",
    "settle",
    "sensitivity",
    "simulate",
    "summary",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'soilbayes' has no attribute '{name}'")
    return getattr(import_module(f"soilbayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
