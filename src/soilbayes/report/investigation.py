"""The report on a site investigation: one HTML page that needs nothing else."""

import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from soilbayes.cautions import Caution, Weight
from soilbayes.investigation import LEVEL, MORE_TESTS, SiteStudy
from soilbayes.lab.logs.strata_table import Stratum
from soilbayes.outputs import Kind, writing
from soilbayes.plots import investigation as plots
from soilbayes.plots import style
from soilbayes.posterior.characteristic import MEANINGS, quoted_draws, quoted_of_specimens
from soilbayes.report import svg
from soilbayes.report.page import environment
from soilbayes.report.table import BAND, Cell, Table, band_cells

# The page draws at most this many logs, so many to a row, and plots at most this many strata.
MOST_LOGS, ROW, MOST_STRATA = 60, 20, 10
_PLOTTED = {"Cc": "Cc", "sigma_p": "σ′ₚ", "mv": "mᵥ", "cv": "cᵥ"}
_RESTS_ON = {"tests": "its tests", "other sites": "other sites", "assumed": "assumed"}


def write_site_report(
    study: SiteStudy, output: Path, cautions: list[Caution], commands: list[str], seed: int, *, force: bool
) -> None:
    """`cautions` are all that the run gave, and `commands` its steps."""
    notes = sorted(dict.fromkeys(cautions), key=lambda one: -one.weight)
    with svg.house_style():
        content = {
            "study": study,
            "cards": _cards(study),
            "plan": _plan(study),
            "logs": _logs(study),
            "chapters": _chapters(study),
        }
    text = (
        environment(str)
        .get_template("investigation.html")
        .render(
            **content,
            strata=_strata(study),
            characteristic=_characteristic(study),
            assumed=_assumed(study),
            advice=_advice(study),
            holes=_holes(study),
            concerns=[one for one in study.cautions if one.weight > Weight.NOTE],
            further=sum(one.weight > Weight.NOTE and one not in study.cautions for one in notes),
            critical=any(one.weight == Weight.CRITICAL for one in notes) or not study.fit.converged,
            notes=notes,
            commands=commands,
            seed=seed,
            more_tests=MORE_TESTS,
            level=style.percent(LEVEL),
            version=version("soilbayes"),
            date=datetime.date.today().isoformat(),
        )
    )
    with writing(output, Kind.REPORT, force=force) as temporary:
        temporary.write_text(text, "utf-8", "replace")


def _mm(metres: float) -> str:
    return f"{1000 * metres:.0f}"


def _share(share: float) -> str:
    return f"{100 * share:.0f} %"


def _cards(study: SiteStudy) -> list[tuple[str, str, str]]:
    """Each a question, its answer, and a sentence."""
    tests = sum(len(one.specimens) for one in study.strata.values() if one.fitted)
    if not study.pressure:
        sentence = (
            f"There are {len(study.strata)} strata, and {tests} oedometer tests in use. No load was given."
        )
        return [("Holes with a log", str(len(study.columns)), sentence)]
    worst = max(study.columns, key=lambda one: one.band[1])
    sound = [one.band[1] for one in study.columns if not study.stops_short(one)]
    low, median, high = map(_mm, worst.band)
    lines = f"At {worst.name}, with {style.percent(LEVEL)} probability from {low} to {high} mm"
    lines += ", and more from below the hole." if study.stops_short(worst) else "."
    if len(sound) > 1:
        lines += (
            f" The {len(sound)} holes that go deep enough settle {_mm(min(sound))} to "
            f"{_mm(max(sound))} mm, and half of them over {_mm(float(np.median(sound)))} mm."
        )
    rests = (
        f"Another {_share(study.share_on('other sites'))} rests on tests from other sites, and "
        f"{_share(study.share_on('tests'))} is in strata that were tested here."
    )
    cards = [
        (f"The greatest settlement under {study.pressure:g} kPa", f"{median} mm", lines),
        ("Settlement that rests on assumed soil", _share(study.share_on("assumed")), rests),
    ]
    if name := study.test_next:
        sentence = (
            f"It gives {_share(study.variance_shares[name])} of the uncertainty. With {MORE_TESTS} more "
            f"tests there, about {_share(study.gains[name])} of the whole should go."
        )
        cards.append(("The stratum to test next", style.clipped(name, 40), sentence))
    return cards


def _plan(study: SiteStudy) -> svg.Picture | None:
    if not (placed := plots.located(study.columns)):
        return None
    caption = "Plan of the holes" + (", with their median settlement in mm." if study.pressure else ".")
    if lost := len(study.columns) - len(placed):
        caption += f" {lost} more have no position near the others."
    return svg.picture(plots.plot_plan(study, style.axes(None, (svg.WHOLE, 5.0))), caption)


def _logs(study: SiteStudy) -> dict[str, Any]:
    """Of many holes, those that settle most, or else the deepest."""
    ranked = sorted(study.columns, key=lambda one: -(one.band[1] if study.pressure else one.profile.depth))
    shown = plots.along_the_site(ranked[:MOST_LOGS])
    places = -(-len(shown) // -(-len(shown) // ROW))
    pictures, frame = [], (max(places, 8), max(map(plots.drawn_depth, shown)))
    for start in range(0, len(shown), places):
        figure = Figure(figsize=(svg.WHOLE, 4.8 if study.pressure else 3.4), layout="constrained")
        above, ax = (
            figure.subplots(2, height_ratios=(1, 2.2)) if study.pressure else (None, figure.subplots())
        )
        if above:
            above.set_ylim(0, 1050 * max(one.band[2] for one in shown))
        pictures.append(svg.picture(plots.plot_logs(study, shown[start : start + places], frame, above, ax)))
    return {"key": svg.key(plots.key_of_logs(study, shown)), "pictures": pictures, "count": len(shown)}


def _chapters(study: SiteStudy) -> list[dict[str, Any]]:
    """The fitted strata that matter most: those with tests, and then by their share or their thickness."""

    def weight(one: Stratum) -> tuple[bool, float, float]:
        thickness = sum(layer.thickness for layer in one.layers)
        return bool(one.specimens), study.settlement_shares.get(one.name, 0.0), thickness

    fitted = [one for one in study.strata.values() if one.fitted]
    chosen = {one.name for one in sorted(fitted, key=weight, reverse=True)[:MOST_STRATA]}
    own = quoted_of_specimens(study.fit)
    return [
        {"stratum": one, "basis": study.basis(one.name), "picture": _against_depth(study, one, own)}
        for one in fitted
        if one.name in chosen
    ]


def _against_depth(study: SiteStudy, stratum: Stratum, of_specimens: dict[str, Any]) -> svg.Picture:
    assert study.characteristic is not None
    trend = study.trends[stratum.name]
    top, base = min(one.top for one in stratum.layers), max(one.base for one in stratum.layers)
    depths = np.linspace(max(top, 0.05 * base), base, 5)
    draws = [[quoted_draws(study.fit, soil) for soil in trend.soils(depth)] for depth in depths]
    names = [name for name in _PLOTTED if name in draws[0][0]]
    figure = Figure(figsize=(svg.WHOLE, 2.9), layout="constrained")
    first, *others = figure.subplots(1, 1 + len(names), sharey=True)
    wet = [(one.depth, *[100 * one.w] * 3) for one in stratum.index_tests if one.w]
    plots.plot_against_depth(
        first, "Water content [%]", depths, None, np.reshape(wet[:: 1 + len(wet) // 300], (-1, 4))
    )
    if not wet:
        first.set_xticks([])
        first.text(0.5, 0.5, "not measured", ha="center", color=style.GREY, transform=first.transAxes)
    tested = [one for one in stratum.specimens if one.name in of_specimens and "depth" in one.covariates]
    for name, ax in zip(names, others, strict=True):
        points = [
            (one.covariates["depth"], *np.quantile(of_specimens[one.name][name], [0.05, 0.5, 0.95]))
            for one in tested
        ]
        unit = style.unit(str(study.characteristic["unit"].sel(quantity=name).item()))
        label = _PLOTTED[name] + (f" [{unit}]" if unit else "")
        band = np.array([np.concatenate([one[name] for one in own]) for own in draws])
        plots.plot_against_depth(ax, label, depths, band, np.reshape(points, (-1, 4)))
        if name == "sigma_p":
            ax.plot([trend.stress(depth) for depth in depths], depths, "--", color=style.RED, lw=1)
    first.set(ylim=(base + 0.03 * (base - top), top - 0.03 * (base - top)), ylabel="Depth [m]")
    style.finish(others[-1], study.simulated)
    return svg.picture(first)


def _strata(study: SiteStudy) -> Table:
    rows: list[list[Cell]] = [
        [
            one.name,
            one.soil,
            ", ".join(name for name in one.logged_as[:4] if name != one.name),
            one.holes,
            len(one.specimens),
            len(one.index_tests),
            100 * one.w,
            float(np.median([layer.unit_weight for layer in one.layers])),
            "rigid" if one.soil == "rock" else _RESTS_ON[study.basis(one.name)],
            100 * study.settlement_shares.get(one.name, 0.0) if study.pressure else "",
        ]
        for one in study.strata.values()
    ]
    headings = ["Stratum", "Soil", "Also logged as", "Holes", "Oedometer tests", "Index tests", "w [%]"]
    headings += ["Unit weight [kN/m³]", "Stiffness from", "Share of settlement [%]"]
    return Table(
        "strata", "The strata, from the top down", headings, rows, study.simulated, [0] * 7 + [1, 0, 0]
    )


def _characteristic(study: SiteStudy) -> Table | None:
    if (values := study.characteristic) is None:
        return None
    rows: list[list[Cell]] = []
    for stratum in values.transpose("stratum", "quantity", "estimate"):
        for one in stratum:
            name, unit = str(one["quantity"].item()), style.unit(str(one["unit"].item()))
            numbers = one.sel(estimate=["median", "mean", "local"]).values.tolist()
            about = [one["stratum"].item(), int(one["tests"]), f"{name}, {MEANINGS[name][0]}", unit]
            rows.append([*about, *numbers, one["unsafe"].item()])
    headings = [
        "Stratum",
        "Tests",
        "Parameter",
        "Unit",
        "Median",
        "Cautious mean",
        "Cautious local",
        "Unsafe side",
    ]
    return Table(
        "characteristic", "Characteristic values", headings, rows, study.simulated, [0, 0, *[None] * 6]
    )


def _assumed(study: SiteStudy) -> Table | None:
    strata: dict[Any, dict[str, None]] = {}
    for column in study.columns:
        for layer, stiffness in column.profile.layers.values():
            if stiffness:
                strata.setdefault(stiffness, {})[layer.stratum] = None
    rows: list[list[Cell]] = [
        [one.kind, ", ".join(strata[one]), one.low / 1000, one.high / 1000, one.source]
        for one in sorted(strata)
    ]
    headings = ["Described as", "In the strata", "From [MPa]", "To [MPa]", "Source"]
    return Table("assumed", "Assumed constrained moduli", headings, rows, study.simulated) if rows else None


def _advice(study: SiteStudy) -> Table | None:
    rows: list[list[Cell]] = [
        [
            name,
            "in the field, as by a cone or a plate" if study.basis(name) == "assumed" else "in the oedometer",
            100 * study.settlement_shares[name],
            100 * study.variance_shares[name],
            100 * gain,
        ]
        for name, gain in list(study.gains.items())[:6]
    ]
    headings = ["Stratum", "Test it", "Share of settlement [%]", "Share of uncertainty [%]"]
    headings.append(f"Removed by {MORE_TESTS} more tests [%]")
    return (
        Table("advice", "Where more tests would help", headings, rows, study.simulated, [0] * 5)
        if rows
        else None
    )


def _holes(study: SiteStudy) -> Table:
    rows: list[list[Cell]] = []
    for one in study.columns:
        hole, shares = one.profile.hole, one.means
        settled: list[Any] = (
            [*band_cells(one.band, 1000), 100 * one.assumed_share] if study.pressure else [""] * 4
        )
        most = max(shares, key=shares.__getitem__, default="")
        about: list[Cell] = [one.profile.depth, one.profile.ends, hole.water_table, hole.water_from]
        rows.append([one.name, *settled, most, *about])
    headings = ["Hole", *(f"{name} [mm]" for name in BAND), "On assumed soil [%]", "Mostly in"]
    headings += ["Depth [m]", "Ends in", "Water [m]", "Water from"]
    return Table("boreholes", "Every hole", headings, rows, study.simulated, [0] * 6 + [1, 0, 1, 0])
