"""Does each Karlsruhe specimen's elpd by importance sampling agree with an exact refit, unless flagged?"""

import sys

import numpy as np

from soilbayes.assess.jobs import Runner
from soilbayes.assess.leave_out import leave_out, log_densities, scores, weighted_score
from soilbayes.assess.refits import refits
from soilbayes.posterior.marginal import Scoring
from tests.studies.campaigns import karlsruhe, options

FITS = {"power": ("oedometer", {}), "softening": ("drained", {"highest": 0.2})}
LIMIT = 3.0


def against_refits(fit, scheduler=None):
    """For each specimen: how `compare` left it out, its score there, and that after a refit of its own."""
    scoring = Scoring(tuple(fit.model.channels))
    with Runner(scheduler) as runner:
        without, _ = leave_out(fit, runner, 0)
        found = scores(fit, without, scoring, runner, 0)
        draws, warnings = refits(fit, [[name] for name in without], runner, 1)
        exact = log_densities(fit, dict(zip(without, draws, strict=True)), scoring, runner, 1)
    rows = {}
    for name, one in exact.items():
        even = np.full(len(one["log_density"]), -np.log(len(one["log_density"])))
        elpd, error = weighted_score(one["log_density"], even)
        rows[name] = (without[name], found[name], elpd, np.hypot(error, found[name].mcse))
    return rows, warnings


def main():
    asked, passed = options(__doc__, names=FITS), True
    for model in asked.only:
        rows, warnings = against_refits(karlsruhe(model, FITS[model][0], **FITS[model][1]), asked.scheduler)
        print(f"{model}\n specimen  Pareto k  compare    refit  Monte Carlo error")
        misses = []
        for name, (how, score, exact, error) in rows.items():
            note = "  flagged and refitted" * how.refitted
            print(f"{name:>9}  {how.pareto_k:8.2f}  {score.elpd:7.2f}  {exact:7.2f}  {error:17.2f}{note}")
            misses += [] if how.refitted else [(score.elpd - exact, (score.elpd - exact) / error)]
        largest, worst = np.abs(misses).max(0)
        passed &= worst < LIMIT
        print(
            f"{len(rows) - len(misses)} of {len(rows)} flagged; the rest differ by at most {largest:.2f}, or "
            f"{worst:.1f} Monte Carlo errors (root mean square {np.sqrt(np.square(misses).mean(0)[1]):.2f})",
            *warnings,
            sep="\n",
            end="\n\n",
            flush=True,
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
