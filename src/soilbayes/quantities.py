"""The named quantities of the product: their units inside it, and how people read them."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """A quantity is held in `unit`, and shown to people times `factor`, in `shown_unit`."""

    meaning: str
    symbol: str
    unit: str = "1"
    shown_unit: str = ""
    factor: float = 1.0

    @property
    def label(self) -> str:
        """The text of an axis."""
        return self.heading(self.symbol)

    def heading(self, name: str) -> str:
        """`name`, with the unit in which people read the quantity."""
        return f"{name} [{self.shown_unit}]" if self.shown_unit else name


def _stress(meaning: str, symbol: str) -> Quantity:
    return Quantity(meaning, symbol, "kPa", "kPa")


def _modulus(meaning: str, symbol: str) -> Quantity:
    return Quantity(meaning, symbol, "kPa", "MPa", 1e-3)


def _strain(meaning: str, symbol: str) -> Quantity:
    return Quantity(meaning, symbol, "1", "%", 100.0)


QUANTITIES = {
    "sigma1": _stress("axial effective stress", "σ′₁"),
    "sigma3": _stress("radial effective stress", "σ′₃"),
    "q": _stress("deviator stress", "q"),
    "p": _stress("mean effective stress", "p′"),
    "sigma1_start": _stress("stress from which strain is counted", "σ′₁ at start"),
    "sigma_v0": _stress("vertical effective stress in the ground", "σ′ᵥ₀"),
    "u_excess": _stress("excess pore pressure", "Δu"),
    "q_start": _stress("deviator stress at the start of shear", "q at start"),
    "sigma_u": _stress("stress at the start of unloading", "σ′ᵤ"),
    "eps1": _strain("axial strain", "ε₁"),
    "epsv": _strain("volumetric strain", "εᵥ"),
    "epss": _strain("shear strain", "εₛ"),
    "eps_u": _strain("axial strain at the start of unloading", "εᵤ"),
    "e": Quantity("void ratio", "e"),
    "e0": Quantity("initial void ratio", "e₀"),
    "e_start": Quantity("void ratio at the starting stress", "e at start"),
    "cv": Quantity("coefficient of consolidation", "cᵥ", "m2/year", "m²/year"),
    "C_alpha": Quantity("secondary compression", "Cα", "1", "% per log cycle", 100.0),
    "k": Quantity("permeability", "k", "m/s", "m/s"),
    "depth": Quantity("depth", "depth", "m", "m"),
    "K_start": Quantity("radial over axial stress at the start", "K at start"),
    "Dr": Quantity("relative density", "Dr"),
    "K": Quantity("stress increment ratio", "K"),
    "K0": Quantity("coefficient of earth pressure at rest", "K₀"),
    "eps_ratio": Quantity("mass of EPS beads over mass of sand", "EPS ratio", "1", "‰", 1000.0),
    "nu_t": Quantity("tangent Poisson's ratio", "νₜ"),
    "E_t": _modulus("tangent Young's modulus", "Eₜ"),
    "G_t": _modulus("tangent shear modulus", "Gₜ"),
    "K_t": _modulus("tangent bulk modulus", "Kₜ"),
    "E_oed": _modulus("tangent constrained modulus", "Eoed"),
    "G": _modulus("elastic shear modulus", "G"),
    "K_bulk": _modulus("elastic bulk modulus", "K_bulk"),
    "settlement": Quantity("settlement", "settlement", "m", "mm", 1000.0),
}

STRAINS = ("eps1", "epsv", "epss")


def quantity(name: str) -> Quantity:
    """Describe `name`; one that a user's own law or file brings is shown as it is."""
    return QUANTITIES.get(name) or Quantity(name, name)


def attributes(name: str) -> dict[str, str]:
    """The xarray attributes of a variable that holds `name`."""
    return {"units": quantity(name).unit, "long_name": quantity(name).meaning}
