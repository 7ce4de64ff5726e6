"""The columns that the readers know, and what laboratories call them."""

from typing import NamedTuple


class Term(NamedTuple):
    """`role` is "channel" (changes from reading to reading), "covariate", "label" or "extra".

    An extra is used where it helps, and is otherwise treated like any column that is not known.
    `symbols` are whole headings, squeezed. `phrases` are sets of the ideas in `languages`, in any order.
    In both, those after a bar are vague: they give way to another column of the same meaning.
    """

    role: str
    kind: str
    symbols: str = ""
    phrases: str = ""


def _spell(stems: str, endings: str) -> str:
    return " ".join(stem + ending for stem in stems.split() for ending in endings.split()) + " "


_SIGMA, _EPS = "sigma sig", "eps epsilon ep"

TERMS = {
    "sigma1": Term(
        "channel",
        "stress",
        _spell(_SIGMA, "1 a ax axial v vert z") + "s1 sv | sigma",
        "axial+stress | stress consolidation+stress axial+consolidation+stress force+stress",
    ),
    "sigma3": Term(
        "channel",
        "stress",
        _spell(_SIGMA, "3 r rad radial h") + "s3 | sigmac sigma3c lateralpressure",
        "radial+stress | confining+stress confining",
    ),
    "q": Term(
        "channel",
        "stress",
        "sigmad sigmadev sigma1sigma3 sig1sig3 s1s3 cambridgeq",
        "deviator deviator+stress axial+deviator+stress",
    ),
    "p": Term("channel", "stress", "cambridgep sigmam", "mean+stress mean+axial+stress"),
    "sigma1_total": Term("channel", "stress"),
    "sigma3_total": Term("channel", "stress", "radialpressure", "cell+stress"),
    "p_total": Term("channel", "stress"),
    "u": Term(
        "channel",
        "stress",
        "pwp uw ub",
        "pore+stress pore+water+stress water+stress base+pore+stress base+pore+water+stress | base+stress",
    ),
    "u_excess": Term(
        "channel",
        "stress",
        "du deltau excesspwp",
        "change+pore+stress change+pore+water+stress change+water+stress change+base+pore+stress "
        "change+base+pore+water+stress change+base+stress",
    ),
    "u_back": Term("channel", "stress", "", "back+stress"),
    "eps1": Term(
        "channel",
        "ratio",
        _spell(_EPS, "1 a ax axial z vert") + "ea deformationaxiale dh/h0 dh/h | eps epsilon",
        "axial+strain | strain",
    ),
    "epsv": Term(
        "channel",
        "ratio",
        _spell(_EPS, "v vol") + "ev evol dv/v0 dv/v 体变 體變",
        "volume+strain volume+movement",
    ),
    "eps3": Term("channel", "ratio", _spell(_EPS, "3 r rad h"), "radial+strain | radial+movement"),
    "e": Term("channel", "ratio", "", "void void+ratio"),
    "e_before": Term("channel", "ratio", "", "initial+stage+void+ratio initial+stage+void"),
    "e_after": Term(
        "channel",
        "ratio",
        "ef efinal eend",
        "final+void+ratio final+void after+void+ratio after+stage+void+ratio after+stage+void",
    ),
    "porosity": Term("channel", "ratio", "porositat porosite porosidad porosidade porosita 孔隙率 | n"),
    "K0": Term("channel", "ratio", "ko 静止侧压力系数 静止土压力系数"),
    "G": Term("channel", "stress", "shearmodulus elasticshearmodulus schubmodul 剪切模量"),
    "K_bulk": Term("channel", "stress", "bulkmodulus elasticbulkmodulus kompressionsmodul 体积模量 體積模量"),
    "displacement": Term(
        "channel",
        "length",
        "dh deltah",
        "axial+movement settlement axial+settlement change+height | movement",
    ),
    "load": Term("channel", "force", "", "axial+force deviator+force | force cell+force"),
    "volume_change": Term("channel", "volume", "dv deltav 排水量", "change+volume"),
    "stress_ratio": Term(
        "extra", "ratio", "sigma1/sigma3 sig1/sig3 s1/s3 sigmaa/sigmar principalstressratio", "| ratio+stress"
    ),
    "eta": Term("extra", "ratio", "q/p"),
    "time": Term("extra", "time", "| t", "time stage+time | sample+time initial+sample+time mean+time"),
    "cv": Term(
        "extra",
        "diffusivity",
        "coefficientofconsolidation consolidationcoefficient consolidatiecoefficient 固结系数 固結係數",
    ),
    "C_alpha": Term("extra", "ratio"),
    "k": Term("extra", "velocity", "permeability hydraulicconductivity durchlassigkeit 渗透系数 滲透係數"),
    "date": Term("extra", "text", "", "date date+time"),
    "fill": Term("extra", "length", "", "fill fill+height"),
    "Dr": Term(
        "covariate",
        "ratio",
        "relativedensity densityindex dr0 id0 lagerungsdichte densiterelative densidadrelativa "
        "densitarelativa 相对密度 相对密实度 相對密度",
    ),
    "e0": Term("covariate", "ratio", "eo einit einitial", "initial+void initial+void+ratio"),
    "e_min": Term("covariate", "ratio", "minimumvoidratio minvoidratio 最小孔隙比"),
    "e_max": Term("covariate", "ratio", "maximumvoidratio maxvoidratio 最大孔隙比"),
    "K": Term("covariate", "ratio", "stressincrementratio 应力增量比 應力增量比"),
    "eps_ratio": Term("covariate", "ratio", "epscontent"),
    "sigma_u": Term("covariate", "stress", "unloadingstress"),
    "eps_u": Term("covariate", "ratio", "epsilonu"),
    "rho_d": Term("covariate", "density", "drydensity trockendichte densidadseca 干密度 乾密度"),
    "height": Term("covariate", "length", "h0", "height initial+height"),
    "diameter": Term("covariate", "length", "", "diameter initial+diameter"),
    "e0_consolidated": Term(
        "covariate",
        "ratio",
        "voidratiobeforeshear voidratiobeforeshearing preshearvoidratio",
        "consolidation+void+ratio after+consolidation+void+ratio after+consolidation+void "
        "initial+shear+void+ratio",
    ),
    "height_consolidated": Term("covariate", "length", "", "consolidation+height after+consolidation+height"),
    "diameter_consolidated": Term(
        "covariate", "length", "", "consolidation+diameter after+consolidation+diameter"
    ),
    "drainage": Term("covariate", "text", "drainagecondition 排水条件 排水條件"),
    "test_type": Term("covariate", "text", "typeoftest 试验类型 試驗類型"),
    "stratum": Term("covariate", "text"),
    "location": Term("covariate", "text"),
    "specimen": Term("label", "text", "", "specimen specimen+number | sample sample+number"),
    "stage": Term("label", "text", "", "stage stage+number force+stage"),
    "origin": Term("label", "text"),
}

# What a specimen's readings hold, in the order in which they are shown.
CHANNELS = ("sigma1", "sigma3", "q", "p", "eps1", "epsv", "e", "K0", "G", "K_bulk")
NORMAL = ("sigma3", "sigma1", "p")  # the stresses that a pore pressure acts on
BY_STEP = ("cv", "C_alpha", "k")  # given for some load steps of an oedometer test

# The names that a question may offer, in words.
MEANINGS = {
    "sigma1": "effective axial (vertical) stress",
    "sigma1_total": "total axial (vertical) stress",
    "sigma3": "effective radial stress",
    "sigma3_total": "total radial stress: the cell pressure",
    "q": "deviator stress",
    "p": "effective mean stress",
    "p_total": "total mean stress",
    "u": "pore pressure",
    "u_excess": "excess pore pressure",
    "u_back": "back pressure",
    "load": "axial force",
    "eps1": "axial strain",
    "epsv": "volumetric strain",
    "eps3": "radial strain",
    "volume_change": "change of volume",
    "e": "void ratio",
    "e_before": "void ratio at the start of a load step",
    "e_after": "void ratio at the end of a load step",
    "displacement": "axial displacement, or a plate's settlement",
    "settlement": "settlement of the plate",
    "fill": "thickness of the fill",
    "time": "elapsed time",
}
# Headings, squeezed, that a table of index tests has.
INDEX_TESTS = {"w", "wn", "mc", "watercontent", "moisturecontent", "ll", "wl", "liquidlimit", "pl", "wp"}
INDEX_TESTS |= {"plasticlimit", "pi", "ip", "plasticityindex", "cc", "cr", "cs", "gs", "unitweight", "e0"}

# The same words name another quantity when the unit is of another kind.
BY_UNIT = {
    ("K", "stress"): "K_bulk",
    ("K", "velocity"): "k",
    ("load", "stress"): "sigma1",
    ("p", "force"): "load",
    ("displacement", "ratio"): "eps1",
    ("eps1", "length"): "displacement",
    ("volume_change", "ratio"): "epsv",
    ("epsv", "volume"): "volume_change",
}


def role(name: str | None) -> str:
    return TERMS[name].role if name in TERMS else ""
