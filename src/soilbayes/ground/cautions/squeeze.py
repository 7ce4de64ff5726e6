"""Ground that is squeezed too far for small strain, or for its voids."""

import numpy as np

from soilbayes.cautions import Caution, critical, warning
from soilbayes.errors import InputError
from soilbayes.ground.calculation import Ground, Settled
from soilbayes.ground.soil.layers import Soil
from soilbayes.ground.soil.lines import LayerLines

# A layer that strains less than this everywhere is not looked at.
SMALL_STRAIN = 0.05
# The share of a layer's compression, or of the draws, from which these are warned of.
TOO_MUCH = 0.05
# Small strain is warned of if it overstates a layer's compression by the first factor. At the second, the
# warning is critical.
OVERSTATED, FAR_OUT = 1.15, 1.3


def _typical(settled: Settled, rows: slice = slice(None)) -> np.ndarray:
    """The median strain of each cell under the first point."""
    return np.median(settled.strain[rows, :200], 1)


def check_squeeze(ground: Ground, settled: Settled) -> None:
    """Refuse a site if most of its settlement would come from cells that lose more than their thickness."""
    if not settled.strain.size or (strain := _typical(settled)).max() < 1:
        return
    lost = np.bincount(ground.mesh.layer, ground.mesh.h * strain * (strain >= 1))
    if lost.sum() > ground.mesh.h @ strain / 2:
        raise InputError(
            f"{ground.site.source}: layer[{lost.argmax() + 1}]: its strain reaches 100 %, so it would lose "
            "more than its thickness. Check its parameters or fit, and that the loads are in kPa. For peat "
            "and very soft clay, use the law 'isotache', which is in natural strain."
        )


def squeezed(ground: Ground, settled: Settled, soil: Soil) -> list[Caution]:
    rows, found = ground.mesh.rows[soil.index], []
    h, strain = ground.mesh.h[rows], np.maximum(_typical(settled, rows), 0)
    if (share := (settled.spent[soil.index] > 1).mean()) > TOO_MUCH / 5:
        when = f"In {share:.0%} of the draws its" if share < 1 else "Its"
        sentence = (
            f"{when} law would squeeze it past its voids or its whole height, so its compression is cut off "
            "there. Check its parameters or fit, and the loads."
        )
        found.append((critical if share > TOO_MUCH else warning)("no-voids-left", sentence))
    if strain.max() < SMALL_STRAIN or soil.usual.law.natural_strain:
        return found
    room = np.ravel(LayerLines.of(soil, soil.usual, ground.mesh.z[rows], None, False).room)
    small, natural, beyond = h @ strain, h @ -np.expm1(-strain), h @ (strain * (strain > room))
    if small > OVERSTATED * natural or beyond > TOO_MUCH * small:
        sentence = f"Its strain averages {small / h.sum():.0%}, but the calculation takes it as small. "
        if beyond:
            sentence += f"In {h @ (strain > room):.2g} m of it the void ratio is negative. "
        sentence += (
            f"In natural strain the same slopes would compress it by about {natural:.2g} m, not {small:.2g} "
            "m. Use the law 'isotache'"
        )
        sentence += (
            "." if ground.site.buoyancy else ", and buoyancy = true if the fill sinks below the water."
        )
        far_out = beyond > 2 * TOO_MUCH * small and small > FAR_OUT * natural
        found.append((critical if far_out else warning)("large-strain", sentence))
    return found
