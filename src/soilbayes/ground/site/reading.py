"""Reading a site file."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from soilbayes.errors import InputError
from soilbayes.files import PathLike, check_format, read_toml, validated
from soilbayes.ground.site.checks import check_site
from soilbayes.ground.site.counts import check_counts
from soilbayes.ground.site.keys import LOAD, Point, Site
from soilbayes.ground.site.values import Condition
from soilbayes.limits import check_count

FORMAT = 1
# In oedometer tests on clays and peats, cv goes with stress to a power from about -0.9 to 0.3.
CV_POWER = Condition(mean=[0.0], sd=0.5)

type SiteLike = Site | PathLike | Mapping[str, Any]


def read_site(site: SiteLike) -> Site:
    """Read and check a site file, or a dictionary of the same shape, whose fits may be `Fit` objects."""
    if isinstance(site, Site):
        return site
    path = None if isinstance(site, Mapping) else Path(site)
    content = dict(site) if isinstance(site, Mapping) else read_toml(site)
    source = str(path or "the site")
    check_format(content.get("format", FORMAT), FORMAT, source)
    try:
        check_counts(content)
        content = _in_days(content, content.get("day_zero"), "")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        found = validated(Site, content, source)
    except InputError as error:
        # A single table is checked as a list of one, which the user did not write.
        single = isinstance(content.get("load"), Mapping)
        raise InputError(str(error).replace(": load[1]", ": load") if single else str(error)) from None
    found._path = path
    try:
        _name(found)
        check_site(found)
        _free_cv(found)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return found


def _free_cv(site: Site) -> None:
    """A plate would pin down an uncertain cv under the early loads, and so too firmly for the later ones."""
    for layer in site.layer if site.plate else ():
        if (
            layer.cv
            and not layer.cv_power
            and (layer.cv.sd or (layer.ch and layer.ch.sd))
            and not layer.cv.fit
        ):
            layer.cv_power = CV_POWER
            layer.model_fields_set.remove("cv_power")


def _in_days(value: Any, zero: Any, key: str) -> Any:
    """`value`, with every date in it as days since `zero`."""
    if isinstance(value, Mapping):
        return {name: _in_days(item, zero, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_in_days(item, zero, key) for item in value]
    if not isinstance(value, datetime.date) or key == "day_zero":
        return value
    if key not in ("start", "end", "times", "time", "day", "handover", "zeroed", "until"):
        raise InputError(f"{key}: it takes no date.")
    if not isinstance(zero, datetime.date):
        raise InputError(f"{key}: to write dates, add day_zero = {value:%Y-%m-%d} or earlier at the top.")
    if value.toordinal() < zero.toordinal():
        raise InputError(f"{key}: {value} is before day_zero, {zero}. Make day_zero earlier.")
    return value.toordinal() - zero.toordinal()


def _name(site: Site) -> None:
    if not site.point:
        loads = [load for stage in site.stages[::-1] for load in stage.load]
        centres = dict.fromkeys((x.x, x.y) for x in loads if x.kind != "uniform") or [(0.0, 0.0)]
        check_count("points", len(centres), "load: a point lies under each load, unless the file names some")
        for i, (x, y) in enumerate(centres):
            last = next((stage.load for stage in site.stages[::-1] if stage.load), [])
            depth = max((load.depth for load in last if load.covers(x, y)), default=0.0)
            site.point.append(Point(name=f"centre {i + 1}" if i else "centre", x=x, y=y, depth=depth))
        site._default_points = True
    tables: dict[str, list[Any]] = {"layer": site.layer, "point": site.point, "stage": site.stage}
    for key, items in tables.items():
        taken = {LOAD} if key == "stage" and site.load else set()
        for i, item in enumerate(items, start=1):
            item.name = item.name or f"{key} {i}"
            if item.name in taken:
                raise InputError(f"{key}[{i}].name: '{item.name}' is taken. Choose another name.")
            taken.add(item.name)
