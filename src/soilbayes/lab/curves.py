"""From specimens to the curves that a law is fitted to: the branch, the window, a few dozen readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from soilbayes.cautions import Caution, note, warning
from soilbayes.errors import InputError, some
from soilbayes.lab.rates import RATES, rates_at, with_rates
from soilbayes.lab.specimen import Covariates, Curve, Specimen, channels_of
from soilbayes.laws.base import Law
from soilbayes.quantities import STRAINS, quantity

FEWEST_READINGS = 3
# Readings within 2 % of one stress are one load step, held while the soil creeps.
HOLD = 0.02
MODULI = {"G", "K_bulk"}
# Shear that starts with q above this share of the cell pressure follows anisotropic consolidation.
ANISOTROPIC = 0.15
# A test has softened if it loses this share of its peak q.
SOFTENED = 0.05


@dataclass(frozen=True)
class Window:
    """The range of the driving stress or strain that is used, and how many readings a curve keeps."""

    lowest: float
    highest: float
    points: int
    # Whether a law with a memory is fitted to unloading and reloading too.
    unloading: bool = True
    # A compression test ends where it is unloaded below this share of its greatest stress.
    deepest_unloading: float | None = None


class Selection(NamedTuple):
    """The curves; a note on the readings set aside; cautions on the specimens and the law."""

    curves: list[Curve]
    notes: list[str]
    cautions: list[Caution]


class _UnusableError(Exception):
    """Why a specimen gives no curve."""


def select_curves(
    specimens: Sequence[Specimen], law: Law, channels: Sequence[str], window: Window
) -> Selection:
    curves: list[Curve] = []
    skipped: dict[str, list[str]] = {}
    doubted: dict[str, list[str]] = {}
    total = on_branch = inside = 0
    whole = law.memory and window.unloading
    for specimen in specimens:
        try:
            found = list(_curves_of(specimen, *_seen_by(specimen, law, channels), window))
        except _UnusableError as reason:
            skipped.setdefault(str(reason), []).append(specimen.name)
            continue
        total += specimen.readings.sizes["reading"]
        on_branch += int(((specimen.readings["branch"] == law.branch) | whole).sum())
        for curve, count in found:
            curves.append(curve)
            inside += count
            if why := law.doubts and law.doubts(curve.covariates | curve.values):
                doubted.setdefault(why, []).append(curve.name)
    reasons = [
        f"{some(names)}: {'in each case ' if len(names) > 1 else ''}{reason}"
        for reason, names in skipped.items()
    ]
    if not curves:
        source = specimens[0].source if specimens else "the data"
        raise InputError(f"{source}: no test suits the law '{law.name}'. " + ". ".join(reasons) + ".")
    if any("q_start" in curve.covariates for curve in curves):
        curves = [replace(curve, covariates={"q_start": 0.0} | curve.covariates) for curve in curves]
    used = sum(len(curve.rows) for curve in curves)
    tally = (
        f"Of {total} readings, {used} are used and {total - used} set aside: "
        f"{max(total - max(on_branch, inside), 0)} are not on "
        f"{'first loading' if law.branch == 'loading' else 'an unloading branch'}, "
        f"{max(on_branch - inside, 0)} are blank or outside {_describe(window, law)}, and "
        f"{inside - used} repeat a load step or are thinned to at most {window.points} a "
        f"{'branch' if whole else 'curve'}{'' if law.softens else ', or come after the peak'}."
    )
    warnings = [note("left-out", f"Left out {reason}.") for reason in reasons]
    doubts = [warning("unsuited", f"In {some(names)}, {why}.") for why, names in doubted.items()]
    doubts += _softening(law, specimens, curves)
    return Selection(
        curves, [tally], warnings + doubts + _copies(curves) + ([] if law.memory else _two_responses(curves))
    )


def kind_of(specimen: Specimen) -> str:
    """The kind of test, in the words of a law with a state."""
    readings, covariates = specimen.readings, specimen.covariates
    test = readings.attrs.get("test")
    if test == "shear":
        return "undrained" if covariates.get("drainage") == "undrained" else "drained"
    if test == "isotropic":
        return "isotropic"
    both = "eps1" in readings and "epsv" in readings
    confined = both and np.allclose(readings["eps1"], readings["epsv"], rtol=0.02, atol=1e-5, equal_nan=True)
    # A radial stress that was measured without a change of volume is that of a K0 test.
    confined |= not both and "sigma3" in readings and readings["sigma3"].origin.startswith("column")
    return "ratio" if "K" in covariates and not confined else "oedometer"


def _seen_by(specimen: Specimen, law: Law, channels: Sequence[str]) -> tuple[Law, Sequence[str]]:
    """The law on this specimen's kind of test, and its channels there."""
    if not law.kinds:
        return law, channels
    kind = kind_of(specimen)
    if not (own := channels_of(kind, channels)):
        raise _UnusableError(
            f"the model has no section such as [channels.{kind}_{law.kinds[kind].outputs[0]}]"
        )
    return law.kinds[kind], own


def _two_responses(curves: list[Curve]) -> list[Caution]:
    """One link cannot pass from a sand that flows to one that hardens, as a law with a state can."""
    undrained = [c for c in curves if c.covariates.get("drainage") == "undrained" and "q" in c.values]
    kept = {curve.name: curve.values["q"][-1] / np.nanmax(curve.values["q"]) for curve in undrained}
    flowed, firm = [n for n, x in kept.items() if x < 0.5], [n for n, x in kept.items() if x > 0.8]
    sentence = (
        f"Undrained, {some(flowed)} liquefied, losing over half the peak q, and {some(firm)} did not. One "
        "band for both is wide and fits neither: fit them apart (--exclude), or use a law with a state."
    )
    return [warning("liquefying-and-dilating", sentence)] if flowed and firm else []


def _copies(curves: list[Curve]) -> list[Caution]:
    """A test that was read twice makes the scatter look smaller than it is."""
    names: dict[bytes, list[str]] = {}
    for curve in curves:
        names.setdefault(b"".join(x.tobytes() for x in curve.values.values()), []).append(curve.name)
    twins = [" = ".join(group) for group in names.values() if len(group) > 1]
    return (
        [warning("copies", f"Some tests have the very same readings ({some(twins)}). Leave copies out.")]
        if twins
        else []
    )


def _describe(window: Window, law: Law) -> str:
    unit = " kPa" if law.by_stress else ""
    upper = f"to {window.highest:g}{unit}" if np.isfinite(window.highest) else "upward"
    return f"{law.drive} from {window.lowest:g}{unit} {upper}"


def _curves_of(
    specimen: Specimen, law: Law, channels: Sequence[str], window: Window
) -> Iterator[tuple[Curve, int]]:
    """Each curve, with the number of readings that it was reduced from."""
    if MODULI & set(channels):
        from soilbayes.lab.specimens.moduli import unloading_moduli

        specimen = unloading_moduli(specimen)
    alone = set(channels) <= RATES
    if alone:
        specimen = with_rates(specimen)
    columns = _columns(specimen, law, channels if alone else [x for x in channels if x not in RATES])
    x = columns[law.drive]
    first = next(columns[name] for name in channels if name in columns)
    # With several kinds of test, the window is on the stress of those in compression.
    window = window if law.by_stress or not law.incremental else replace(window, lowest=0.0, highest=np.inf)
    usable = np.isfinite(first) & (x >= window.lowest) & (x <= window.highest)
    # Only a strain can be counted from zero stress; a line in log stress has no value there.
    usable &= (x > 0) | (law.by_stress and channels[0] in STRAINS and not law.memory)
    if window.deepest_unloading and law.by_stress:
        usable[_too_deep(x, window.deepest_unloading) :] = False
    for name in set(law.given) & set(columns):
        usable &= np.isfinite(columns[name])
    branches = [
        (label, rows[usable[rows]], turn)
        for label, rows, turn in _branches(specimen, law, columns, given_moduli=bool(MODULI & set(channels)))
    ]
    count = 0
    for label, rows, turn in branches:
        kept = rows[reduce(x[rows], law.by_stress, window.points)] if len(rows) else rows
        if law.memory and window.unloading and len(kept):
            rows = np.flatnonzero(usable)
            kept = _with_loops(specimen, kept, rows[rows >= kept.min()], x, law.by_stress, window.points)
        if not (law.softens or law.by_stress) and len(kept):
            kept = _up_to_peak(kept, columns["q"])
        if len(kept) < FEWEST_READINGS:
            continue
        kept = kept[::-1] if law.branch == "unloading" else kept
        values = {name: column[kept] for name, column in columns.items()}
        if RATES & set(channels) and not alone:
            values = {name: y for name, y in values.items() if name not in RATES} | rates_at(specimen, kept)
        covariates = turn | specimen.covariates
        if specimen.readings.attrs.get("test") == "isotropic":
            covariates["test_type"] = "isotropic"
        if law.by_stress:
            values |= {name: values[name] - values[name][0] for name in STRAINS if name in values}
            covariates["sigma1_start"] = float(x[kept[0]])
        covariates |= _start(specimen, law, values)
        if reason := law.refuses and law.refuses(covariates | values):
            raise _UnusableError(reason)
        name = f"{specimen.name} {label}" if len(branches) > 1 else specimen.name
        lines = specimen.readings["row"].values[kept]
        count += 1
        yield Curve(name, specimen.name, specimen.source, covariates, values, lines), len(rows)
    if not count:
        raise _UnusableError(
            f"it has fewer than {FEWEST_READINGS} {law.branch} readings with {_describe(window, law)} "
            "(rows must be in the order of the test; --lowest and --highest set that window)"
        )


def _too_deep(stress: np.ndarray, share: float) -> int:
    """The first reading below that share of the greatest stress, unless it is the only one of unloading."""
    peak = np.fmax.accumulate(stress)
    deep = np.flatnonzero((stress[1:] < (1 - HOLD) * share * peak[1:]) & (stress[:-1] < peak[:-1]))
    return int(deep[0]) + 1 if len(deep) else len(stress)


def _up_to_peak(kept: np.ndarray, q: np.ndarray) -> np.ndarray:
    """The readings are thinned first, so that they are among those of a law that softens."""
    return kept[: max(int(np.nanargmax(q[kept])) + 1, FEWEST_READINGS)]


def _softening(law: Law, specimens: Sequence[Specimen], curves: list[Curve]) -> list[Caution]:
    """What the tests did after their peak, if the law cannot follow them there."""
    if law.softens:
        return []
    whole = {one.name: one.readings for one in specimens}
    lost, ends = [], []
    for curve in (curve for curve in curves if curve.kind in ("drained", "undrained")):
        readings = whole[curve.specimen]
        q = readings["q"].values[readings["branch"].values == "loading"]
        if (share := 1 - q[np.isfinite(q)][-1] / np.nanmax(q)) > SOFTENED:
            lost.append(share)
            ends.append(curve.values["eps1"].max())
    if not lost:
        return []
    sentence = (
        f"The law '{law.name}' does not soften, so each shear test was fitted only up to its peak. In "
        f"{len(lost)} of them q then fell, by up to {max(lost):.0%}: from about {np.median(ends):.0%} strain "
        "on, the law overstates the strength and the dilation of such a soil."
    )
    return [warning("up-to-peak", sentence)]


def _with_loops(
    specimen: Specimen, loading: np.ndarray, usable: np.ndarray, x: np.ndarray, by_stress: bool, points: int
) -> np.ndarray:
    """The readings `loading`, with every turn, and a third as many as `points` on each other branch."""
    branch = specimen.readings["branch"].values[usable]
    kept = [loading]
    runs = np.split(np.arange(len(usable)), np.flatnonzero(branch[1:] != branch[:-1]) + 1)
    for run in runs:
        rows = usable[run]
        if branch[run[0]] != "loading":
            along = x[rows] if by_stress else np.abs(x[rows] - x[usable[max(run[0] - 1, 0)]])
            kept += [rows[reduce(along, by_stress, max(points // 3, 2))], rows[-1:]]
        elif run is not runs[-1]:
            kept.append(rows[-1:])
    return np.unique(np.concatenate(kept))


def _start(specimen: Specimen, law: Law, values: dict[str, np.ndarray]) -> Covariates:
    """The kind of test, and the state at which its path starts."""
    found: Covariates = {"path": kind_of(specimen)} if law.incremental else {}
    if law.by_stress and "e_start" in law.defaults and "e" in values and np.isfinite(values["e"][0]):
        found["e_start"] = float(values["e"][0])
    if (
        {"K_start", "q_start"} & set(law.defaults)
        and "q" in specimen.readings
        and "sigma3" in specimen.covariates
    ):
        q, radial = float(specimen.readings["q"][0]), float(specimen.covariates["sigma3"])
        if q > ANISOTROPIC * radial and abs(float(specimen.readings["eps1"][0])) < 1e-4:
            found |= {"K_start": radial / (radial + q)} if "K_start" in law.defaults else {"q_start": q}
    if law.incremental and "e0" in law.given and "e0" not in specimen.covariates:
        raise _UnusableError("it has no e0, from which the law's state starts (give --covariates e0=VALUE)")
    return found


def _columns(specimen: Specimen, law: Law, channels: Sequence[str]) -> dict[str, np.ndarray]:
    """The drive, and those of the law's outputs and conditions that were measured along the test."""
    readings, covariates = specimen.readings, specimen.covariates
    held = {str(name): data.values for name, data in readings.items() if np.isfinite(data.values).any()}
    if law.isotropic and law.drive not in held and "p" in held:
        held[law.drive] = held["p"]
    if law.isotropic and not law.incremental and "eps1" not in held and "epsv" in held:
        held["eps1"] = held["epsv"]
    for wanted in ([law.drive], channels):
        if not set(wanted) & set(held):
            hint = " (a void ratio follows from strain once e0 is given)" if "e" in wanted else ""
            meanings = " or ".join(f"{name} ({quantity(name).meaning})" for name in wanted)
            raise _UnusableError(f"it has no column {meanings}{hint}; it has {', '.join(held)}")
    sheared = "q" in held and "sigma3" in covariates
    if law.drive == "sigma1" and sheared:
        raise _UnusableError("it is a shear test at one cell pressure, and the law describes compression")
    compressed = "sigma3" not in covariates and ("sigma3" in held or "q" not in held)
    if not law.by_stress and compressed and covariates.get("drainage") != "undrained":
        raise _UnusableError("it is a compression test, and the law describes shear at one cell pressure")
    along = [name for name in law.given if name not in covariates and not law.incremental]
    # The stress path of an undrained test gives its friction angle.
    path = ["p"] if covariates.get("drainage") == "undrained" and not law.by_stress else []
    return {name: held[name] for name in (law.drive, *law.outputs, *along, *path) if name in held}


def _branches(
    specimen: Specimen, law: Law, columns: dict[str, np.ndarray], given_moduli: bool
) -> Iterator[tuple[str, np.ndarray, Covariates]]:
    """A label, the indices of its readings, and the state at which an unloading began."""
    readings = specimen.readings
    on_branch = readings["branch"].values == law.branch
    if law.branch == "loading":
        yield "", np.flatnonzero(on_branch), {}
    elif given_moduli and not on_branch.any():
        # A list of moduli against p has no order of loading.
        yield "", np.arange(len(on_branch)), {}
    else:
        cycles = readings["cycle"].values
        for cycle in np.unique(cycles[on_branch]):
            rows = np.flatnonzero(on_branch & (cycles == cycle))
            rows = np.concatenate([[rows[0] - 1], rows]) if rows[0] else rows
            turn: Covariates = {"sigma_u": float(np.nanmax(columns[law.drive][rows]))}
            if "eps1" in readings and "sigma3" in specimen.covariates:
                turn["eps_u"] = float(readings["eps1"].values[rows[0]])
            yield f"unloading {cycle}", rows, turn


def reduce(x: np.ndarray, by_stress: bool, points: int) -> np.ndarray:
    """Indices of at most `points` readings, in rising order of `x`.

    They are the readings nearest to even steps in log stress or in the root of strain, so the choice
    depends neither on the law nor on the response. Of a held load step the last reading is kept.
    """
    position = np.log(np.maximum(x, 1e-3)) if by_stress else np.sqrt(x)
    order = np.argsort(position, kind="stable")
    ordered = position[order]
    if len(x) <= points:
        targets = ordered
    elif by_stress:
        targets = np.linspace(ordered[0], ordered[-1], points)
    else:
        targets = np.linspace(0, ordered[-1], points + 1)[1:]
    hold = min(HOLD, (ordered[-1] - ordered[0]) / points / 4) if by_stress else 0.0
    kept: list[int] = []
    for target in targets:
        nearest = ordered[np.abs(ordered - target).argmin()]
        step = order[
            np.searchsorted(ordered, nearest - hold) : np.searchsorted(ordered, nearest + hold, "right")
        ]
        if not kept or position[step.max()] > position[kept[-1]] + hold:
            kept.append(int(step.max()))
    return np.array(kept)
