"""Applying the user's globs and covariates to specimens, and noticing keys that apply to nothing."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from soilbayes.cautions import note, warn
from soilbayes.errors import InputError
from soilbayes.lab.logs.investigation import Investigation
from soilbayes.lab.meaning.scales import given_covariates
from soilbayes.lab.sources import Source
from soilbayes.lab.specimen import Covariates, Specimen


def _has_words(logged: str, name: str) -> bool:
    """Whether each word of the name is in capitals or in brackets there."""
    marked = " ".join(re.findall(r"\[[^\]]*\]|\b[A-Z0-9]+\b", logged))
    return set(re.findall(r"\w+", name.upper()) or [name]) <= set(re.findall(r"\w+", marked.upper()))


class Selection:
    """Matches names against the user's globs, and remembers what was seen and which keys were used."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self.seen: list[str] = []
        self.strata: dict[str, None] = {}

    def matching(self, option: str, patterns: Iterable[str], *names: str) -> list[str]:
        found = [
            pattern
            for pattern in patterns
            if any(name == pattern or fnmatchcase(name.casefold(), pattern.casefold()) for name in names)
        ]
        self.used.update(f"{option}.{pattern}" for pattern in found)
        return found

    def wants(self, source: Source, *names: str) -> bool:
        self.seen.append(names[0])
        return not source.options.select or bool(self.matching("select", source.options.select, *names))

    def in_strata(self, found: list[tuple[Source, Specimen]], ground: Investigation) -> list[bool]:
        """Which specimens are wanted. A name that no stratum has is sought among the logs' capitals."""
        strata = [str(one.covariates.get("stratum", "none")) for _, one in found]
        self.strata = dict.fromkeys(strata)
        wanted = [
            not source.options.stratum or bool(self.matching("stratum", source.options.stratum, stratum))
            for (source, _), stratum in zip(found, strata, strict=True)
        ]
        named, logged_so = set(self.used), []
        for i, (source, one) in enumerate(found):
            for key in source.options.stratum:
                if _has_words(ground.logged(one, source.label), key):
                    self.used.add(f"stratum.{key}")
                    wanted[i] |= f"stratum.{key}" not in named
                    logged_so.append(i)
        if others := dict.fromkeys(strata[i] for i in logged_so if not wanted[i]):
            sentence = (
                f"Left out, as strata of their own, though the logs use the same name: {', '.join(others)}. "
                "To keep them, add them to --stratum."
            )
            warn(note("left-out", sentence))
        return wanted

    def covariates(self, source: Source, name: str) -> Covariates:
        """What the user gives for a specimen: for all, then by glob, then by its very name."""
        stated = source.options.stated()
        given = {key: stated[key] for key in ("e_min", "e_max", "height", "diameter") if key in stated}
        result = given_covariates(given | source.options.covariates, "options")
        for pattern in sorted(self.matching("specimens", source.given, name), key=name.__eq__):
            result |= given_covariates(source.given[pattern], f"campaign file, specimens.{pattern}")
        return result

    def check(self, all_sources: list[Source]) -> None:
        """A key that applied to nothing is most likely misspelt."""
        idle: dict[str, None] = {}
        for source in all_sources:
            options = source.options
            tables = {
                "select": options.select,
                "stratum": options.stratum,
                "columns": options.columns,
                "units": options.units,
                "specimens": source.given,
            }
            idle |= {f"{option}.{key}": None for option, keys in tables.items() for key in keys}
        for entry in (entry for entry in idle if entry not in self.used):
            option, _, key = entry.partition(".")
            if option == "select":
                names = ", ".join(list(dict.fromkeys(self.seen))[:40])
                raise InputError(f"select: '{key}' matches no specimen or sheet. There are: {names}.")
            if option == "stratum":
                raise InputError(
                    f"stratum: no specimen is from '{key}'. The strata are: {', '.join(self.strata)}."
                )
            warn(note("idle-option", f"{option}: '{key}' matches nothing in the data; check its spelling."))
