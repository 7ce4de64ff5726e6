"""A fit of a law with a state, seen on one kind of test: a fit of one curve, like any other."""

from collections.abc import Mapping
from typing import Any

from soilbayes.cautions import Caution, warning
from soilbayes.lab.specimen import Curve
from soilbayes.laws.arrays import Values
from soilbayes.laws.curve import kind_asked
from soilbayes.posterior.fit import Fit


class _View(Fit):
    def __init__(self, whole: Fit, kind: str) -> None:
        super().__init__(whole.tree, whole.path)
        self.whole, self.population = whole, whole.population.view(kind)
        self.model = self.population.model
        tests: list[Any] = whole.tests
        self.tests = [test for test in tests if not isinstance(test, Curve) or test.kind == kind]

    def specimen_parameters(self, name: str) -> Values:
        return self.whole.specimen_parameters(name)

    @property
    def cautions(self) -> list[Caution]:
        kind, tested = self.model.kind, self.whole.model.tested.kinds
        untested = warning(
            "untested-path",
            f"No {kind} test was fitted, only {' and '.join(tested)} ones. How far the law misses on this "
            "path is taken from the prior, and the band may not hold.",
            kind,
        )
        return self.whole.cautions + ([untested] if tested and kind not in tested else [])


def whole(fit: Fit) -> Fit:
    """The fit that `fit` is a view of, or itself."""
    return fit.whole if isinstance(fit, _View) else fit


def view(fit: Fit, kind: str) -> Fit:
    """`fit` on one kind of test, which need not have been fitted. A law without a state has only itself."""
    return _View(whole(fit), kind) if whole(fit).model.law.kinds and fit.model.kind != kind else fit


def views(fit: Fit) -> list[Fit]:
    """One for each kind of test that was fitted; for a table, the oedometer and the drained test."""
    return [
        view(fit, kind)
        for kind in fit.model.tested.kinds or ("oedometer", "drained")[: 1 + bool(fit.model.law.kinds)]
    ]


def asked(fit: Fit, at: Any, given: Mapping[str, Any] | None) -> Fit:
    """The view that `at` and `given` choose. Without `at`, that of `drainage`, or else the first tested."""
    law = fit.model.law
    if not law.kinds:
        return fit
    if not at and not {"drainage", "K", "sigma3"} & set(given or ()):
        return views(fit)[0]
    return view(fit, kind_asked(law, at or ({} if "K" in (given or ()) else {"eps1": ()}), given))
