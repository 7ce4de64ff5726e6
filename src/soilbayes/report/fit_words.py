"""What the page says of a fit: its tests, its standing among other laws, and its check on left-out tests."""

from soilbayes.plots import style
from soilbayes.posterior.fit import Fit
from soilbayes.quantities import quantity
from soilbayes.report.findings import Findings
from soilbayes.report.names import few_of, kind_of_tests


def evidence(fit: Fit) -> str:
    """As in: 12 simulated oedometer tests."""
    if not (count := len(fit.tests)) and (learnt := fit.model.description.learnt):
        return f"{learnt.tests} tests from {learnt.sites} other sites, and none from this one"
    kind = f"simulated {kind_of_tests(fit)}" if fit.simulated else kind_of_tests(fit)
    what = f"{count} {kind} test{'s' if count > 1 else ''}"
    return what if fit.model.channels else f"a table of the parameters of {what}"


def ranges(fit: Fit) -> list[str]:
    """What the tests covered."""
    tested, levels = fit.model.tested, []
    spans = {one.law.drive: one.tested.drive for one in fit.model.views if one.tested.drive}
    for name in (name for name in fit.model.covariates if name in tested.covariates):
        if tested.is_text(name):
            levels.append(", ".join(tested.levels(name)))
        else:
            spans[name] = (tested.middle(name),) * 2 if tested.is_constant(name) else tested.span(name)
    return [
        f"{quantity(name).symbol} {f'{style.number(low * quantity(name).factor)} to ' if low < high else ''}"
        f"{style.amount(name, high)}"
        for name, (low, high) in spans.items()
    ] + levels


def origin(fit: Fit) -> str:
    """Where the strain of a compression curve is counted from; nothing for other curves."""
    model = fit.model
    if not model.law.by_stress or "eps1" not in model.law.outputs:
        return ""
    if model.law.branch == "unloading":
        return "Strain is counted from the start of unloading."
    if not model.channels or "sigma1_start" not in model.tested.covariates:
        return "Strain is counted from the lowest stress drawn."
    usual = style.amount("sigma1", model.tested.middle("sigma1_start"))
    return f"Strain is counted from each test's first reading used, typically at {usual}."


def held_out(findings: Findings, fit: Fit) -> str:
    """What the check on tests left out of the fit showed, or that there was none."""
    if fit not in findings.validations:
        return "It was not checked on tests left out of the calibration."
    held = findings.validations[fit]["coverage"].sel(level=0.9).dropna("channel").values * 100
    if not held.size:
        return "It could not be checked on tests left out of the calibration."
    share = " to ".join(dict.fromkeys(f"{x:.0f}" for x in (held.min(), held.max())))
    what = "readings" if fit.model.channels else "parameters"
    return f"Its 90 % ranges held {share} % of the {what} of tests left out of the calibration."


def standing(findings: Findings, fit: Fit) -> str:
    """How its law did against the others that were fitted to the same tests."""
    group, laws = findings.group_of(fit), findings.laws
    if len(group.fits) == 1:
        return "No other law was compared with it."
    if group.ranking is None:
        return "It could not be compared with the other laws."
    if group.beaten(fit):
        return f"It predicts new tests less well than {laws[group.ranked[0]]}."
    if alike := [laws[other] for other in group.ranked if other is not fit and not group.beaten(other)]:
        return f"These tests cannot tell it from {few_of(alike)}."
    return f"It predicts new tests better than {few_of([laws[other] for other in group.ranked[1:]])}."
