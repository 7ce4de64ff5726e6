"""Saying why a column that was named or recognised is not in the result."""

from soilbayes.lab.meaning.measured import Measured

_REASONS = {
    ("u", "u_excess", "u_back"): "no stress is total, so there is nothing to take it off",
    ("sigma1_total", "sigma3_total", "p_total"): "the effective stresses are given",
    ("displacement", "volume_change", "porosity"): "the strain or the void ratio is given",
    ("load", "stress_ratio", "eta"): "the stresses are given",
    ("time", "cv", "C_alpha", "k"): "a shear test is read against strain",
    ("e_after",): "the void ratio along the test is not taken from it",
    ("eps3",): "it needs the axial strain beside it",
}


def account_for_the_rest(test: Measured, kept: list[str]) -> None:
    """`kept` are the channels of the specimen."""
    for names, reason in _REASONS.items():
        for name in names:
            if name in test.labels and name not in kept and name not in test.used and test.has(name):
                test.not_used(test.labels[name], reason, name in test.named)
