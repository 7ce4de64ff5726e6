"""A fit's model and tests as plain values that can travel, and fitting them again without some."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from soilbayes.assess.jobs import Arrays, Runner
from soilbayes.cache import digest
from soilbayes.cautions import Caution, warning
from soilbayes.errors import InputError, some
from soilbayes.laws.identity import identity
from soilbayes.model.description import Description
from soilbayes.model.hierarchy import Model
from soilbayes.model.tested import Tested
from soilbayes.posterior.fit import Fit
from soilbayes.progress import log


@dataclass(frozen=True)
class Case:
    """What a job needs of a fit.

    `law` is the law's identity: it is in the job's key, and is checked where the job runs.
    """

    description: str
    tested: str
    tests: list[Any]
    law: str

    @classmethod
    def of(cls, fit: Fit, tests: Sequence[Any]) -> "Case":
        description = fit.model.description.model_dump_json(exclude_none=True)
        return cls(description, json.dumps(asdict(fit.model.tested)), list(tests), identity(fit.model.law))

    def model(self) -> Model:
        model = Model(Description.model_validate_json(self.description), Tested(**json.loads(self.tested)))
        if identity(model.law) != self.law:
            raise InputError(
                f"the law '{model.law.name}' is not the same where this job runs as in the fit. Give every "
                "worker the same copy of its files, and start them again; or, if it was edited, fit again."
            )
        return model


def specimens(fit: Fit) -> dict[str, list[Any]]:
    """Each specimen's curves, or its row of a table: what cross-validation leaves out together."""
    found: dict[str, list[Any]] = {}
    for test in fit.tests:
        found.setdefault(test.specimen, []).append(test)
    return found


def need_two(fit: Fit) -> None:
    fit.need_tests("leave out")
    if len(specimens(fit)) < 2:
        raise InputError(
            f"{fit.label}: the fit has one specimen, and none would be left to predict it from. "
            "Fit at least two, and better six or more."
        )


def thinned(draws: np.ndarray, most: int) -> np.ndarray:
    """At most `most` draws, evenly through the chains."""
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]


def seed_for(seed: int, *names: Any) -> int:
    """A seed that depends on what a job is, and not on its place among the others."""
    return int(digest(int(seed), names)[:15], 16)


def _not_a_sampler_line(record: logging.LogRecord) -> bool:
    return record.module not in ("attempts", "engines")


def _refit(case: Case, draws: int, engine: str, seed: int) -> Arrays:
    from soilbayes.inference.calibrate import calibrate

    log.addFilter(_not_a_sampler_line)
    try:
        fit = calibrate(case.model(), case.tests, seed=seed, draws=draws, engine=engine)
    finally:
        log.removeFilter(_not_a_sampler_line)
    if fit.record("checks")["stopped"] == "interrupt":
        raise KeyboardInterrupt
    return {"u": fit.unknowns, "converged": np.array(fit.converged)}


def refits(
    fit: Fit, folds: Sequence[Sequence[str]], runner: Runner, seed: int
) -> tuple[list[np.ndarray], list[Caution]]:
    """The draws of `u` without each fold of specimens, and a warning if some did not converge."""
    draws = int(np.clip(fit.tree["posterior"].sizes["draw"], 500, 1000))
    jobs = [
        (
            Case.of(fit, [t for t in fit.tests if t.specimen not in fold]),
            draws,
            "pymc" if fit.tree.attrs.get("engine") == "pymc" else "auto",
            seed_for(seed, *sorted(fold)),
        )
        for fold in folds
    ]
    results = runner.run(f"Refits of {fit.label}", _refit, jobs)
    failed = ["+".join(fold) for fold, result in zip(folds, results, strict=True) if not result["converged"]]
    failure = warning(
        "refit-not-converged",
        f"The refit of {fit.label} without {some(failed)} did not converge, so those figures are rough. "
        "Fix or narrow the priors that the tests do not inform.",
    )
    return [result["u"] for result in results], [failure] if failed else []
