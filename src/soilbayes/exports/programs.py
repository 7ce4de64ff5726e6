"""Exported sets as input for programs: commands for PLAXIS, and materials for an Abaqus user subroutine."""

import json
import re

import numpy as np
import xarray as xr

from soilbayes.errors import InputError
from soilbayes.laws.registry import get_law

# The names are those of public scripts for PLAXIS 2024. K0NC and RF can be set only once UseDefaults is off.
_FIRST = {"E50_ref": "E50Ref", "Eoed_ref": "EOedRef", "Eur_ref": "EURRef", "nu_ur": "nuUR", "m": "PowerM"}
_FIRST |= {"p_ref": "pRef", "c": "cRef", "phi": "phi", "psi": "psi"}
_ADVANCED = {"K0_nc": "K0NC", "Rf": "RF"}


def one_line(text: str) -> str:
    """Without what could end a comment or a quoted name."""
    return " ".join("".join(x if x.isprintable() else " " for x in text.replace('"', "'")).split())


def _number(value: float) -> str:
    return np.format_float_positional(value, 6, fractional=False, trim="-")


def _names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}-{i + 1}" for i in range(count)]


def plaxis_commands(result: xr.Dataset, name: str) -> list[str]:
    """One `soilmat` command for each set."""
    table = result["hardening_soil"].to_pandas()
    if missing := [key for key in table if not np.isfinite(table[key]).all()]:
        raise InputError(
            f"PLAXIS needs a whole Hardening Soil set, and this fit does not give {', '.join(missing)}. Fit "
            "hardening-soil to all the tests, or export the triaxial and the oedometer fit together."
        )
    lines = ["# In kN and m. Add the unit weights, the drainage type and any preconsolidation."]
    for own, (_, soil) in zip(_names(one_line(name), len(table)), table.iterrows(), strict=True):
        first, advanced = (
            " ".join(f'"{word}" {_number(soil[key])}' for key, word in part.items())
            for part in (_FIRST, _ADVANCED)
        )
        lines.append(f'soilmat "Identification" "{own}" "SoilModel" 3 {first} "UseDefaults" False {advanced}')
    return lines


def user_materials(result: xr.Dataset, name: str) -> list[str]:
    """One Abaqus material for each set, with the properties that the law lists in `umat`."""
    law = get_law(result.attrs["law"])
    if not law.umat:
        raise InputError(
            f"the law '{law.name}' names no properties of a user subroutine; hypoplastic does. For PLAXIS, "
            "end the name of the output with .log."
        )
    table, given = result["parameters"].to_pandas(), json.loads(result.attrs["given"])
    plain = re.sub(r"^(?![A-Za-z])", "soil_", re.sub(r"[^A-Za-z0-9_-]", "_", name))[:70]
    lines = [f"** {one_line(name)}, in kPa: {', '.join(map(str, law.umat))}"]
    for own, (_, soil) in zip(_names(plain, len(table)), table.iterrows(), strict=True):
        known = given | soil.to_dict()
        numbers = [f"{known[key] if isinstance(key, str) else key:.7g}" for key in law.umat]
        lines += [
            f"*MATERIAL, NAME={own}",
            "*DEPVAR",
            "16",
            f"*USER MATERIAL, CONSTANTS={len(numbers)}, UNSYMM",
        ]
        lines += [", ".join(numbers[i : i + 8]) for i in range(0, len(numbers), 8)]
    return lines
