"""The columns that the readers know, and what laboratories call them."""

from typing import NamedTuple


class Term(NamedTuple):
    """`role` is "channel" (changes from reading to reading), "covariate" or "label".

    Spellings are in lower case, without spaces or punctuation, with Greek letters written out.
    Those after a bar are vague: they give way to another column of the same meaning.
    """

    role: str
    kind: str
    spellings: str


def _spell(stems: str, endings: str) -> str:
    return " ".join(stem + ending for stem in stems.split() for ending in endings.split()) + " "


_SIGMA, _EPS = "sigma sig", "eps epsilon ep"

TERMS = {
    "sigma1": Term(
        "channel",
        "stress",
        _spell(_SIGMA, "1 a ax axial v vert z")
        + _spell("axial vertical vert normal applied majorprincipal", "stress pressure")
        + "s1 sv axialspannung vertikalspannung contrainteverticale contrainteaxiale esfuerzovertical "
        "轴向应力 竖向应力 垂直应力 竖向压力 垂直压力 轴向压力 大主应力 "
        "| stress pressure sigma consolidationpressure consolidationstress spannung 压力 应力 固结压力",
    ),
    "sigma3": Term(
        "channel",
        "stress",
        _spell(_SIGMA, "3 r rad radial h")
        + _spell("radial lateral horizontal minorprincipal", "stress")
        + "s3 radialspannung 径向应力 侧向应力 水平应力 小主应力 "
        "| confiningstress confiningpressure lateralpressure sigmac 围压 周围压力",
    ),
    "q": Term(
        "channel",
        "stress",
        _spell("deviator deviatoric dev differential", "stress")
        + "deviator sigmad sigma1sigma3 s1s3 stressdifference principalstressdifference cambridgeq "
        "deviatorspannung deviateur 偏应力 偏差应力 主应力差",
    ),
    "p": Term("channel", "stress", "meanstress meanpressure meannormalstress cambridgep 平均应力 平均主应力"),
    "sigma1_total": Term("channel", "stress", ""),
    "sigma3_total": Term("channel", "stress", "cellpressure radialpressure chamberpressure zelldruck"),
    "p_total": Term("channel", "stress", ""),
    "u": Term(
        "channel",
        "stress",
        "porepressure porewaterpressure pwp uw porenwasserdruck 孔压 孔隙水压力 孔隙压力 | backpressure 反压",
    ),
    "u_excess": Term(
        "channel",
        "stress",
        "du deltau excessporepressure excessporewaterpressure excesspwp 超孔压 超孔隙水压力",
    ),
    "eps1": Term(
        "channel",
        "ratio",
        _spell(_EPS, "1 a ax axial z vert")
        + "axialstrain verticalstrain vertstrain axstrain strainaxial ea axialdehnung axialedehnung "
        "deformationaxiale deformacionaxial 轴向应变 竖向应变 垂直应变 轴应变 "
        "| strain eps epsilon dehnung stauchung 应变",
    ),
    "epsv": Term(
        "channel",
        "ratio",
        _spell(_EPS, "v vol")
        + "volumetricstrain volumestrain volstrain ev evol volumendehnung deformationvolumique "
        "deformacionvolumetrica 体积应变 体应变 体变",
    ),
    "eps3": Term(
        "channel", "ratio", _spell(_EPS, "3 r rad h") + "radialstrain lateralstrain 径向应变 侧向应变"
    ),
    "e": Term(
        "channel",
        "ratio",
        "voidratio voidsratio porenzahl indicedesvides relaciondevacios indicedevazios 孔隙比",
    ),
    "porosity": Term("channel", "ratio", "porositat 孔隙率 | n"),
    "K0": Term("channel", "ratio", "ko 静止侧压力系数 静止土压力系数"),
    "G": Term("channel", "stress", "shearmodulus elasticshearmodulus schubmodul 剪切模量"),
    "K_bulk": Term("channel", "stress", "bulkmodulus elasticbulkmodulus kompressionsmodul 体积模量"),
    "displacement": Term(
        "channel",
        "length",
        _spell("axial vertical", "displacement deformation disp")
        + "settlement dh deltah setzung 轴向位移 竖向位移 轴向变形 沉降量 "
        "| disp deformation compression dial dialreading 位移 变形量",
    ),
    "load": Term(
        "channel",
        "force",
        "axialload axialforce verticalload deviatorload 轴向力 轴向荷载 | force loadcell kraft 荷载",
    ),
    "volume_change": Term("channel", "volume", "dv deltav volchange 体积变化 排水量"),
    "Dr": Term(
        "covariate", "ratio", "relativedensity densityindex dr0 id0 lagerungsdichte 相对密度 相对密实度"
    ),
    "e0": Term(
        "covariate",
        "ratio",
        "eo einit einitial initialvoidratio initialvoidsratio anfangsporenzahl 初始孔隙比",
    ),
    "e_min": Term("covariate", "ratio", "minimumvoidratio minvoidratio 最小孔隙比"),
    "e_max": Term("covariate", "ratio", "maximumvoidratio maxvoidratio 最大孔隙比"),
    "K": Term("covariate", "ratio", "stressincrementratio 应力增量比"),
    "eps_ratio": Term("covariate", "ratio", "epscontent"),
    "sigma_u": Term("covariate", "stress", "unloadingstress"),
    "eps_u": Term("covariate", "ratio", "epsilonu"),
    "rho_d": Term("covariate", "density", "drydensity trockendichte 干密度"),
    "height": Term(
        "covariate", "length", "h0 initialheight specimenheight sampleheight 高度 试样高度 初始高度"
    ),
    "diameter": Term("covariate", "length", "initialdiameter specimendiameter samplediameter 直径 试样直径"),
    "drainage": Term("covariate", "text", "drainagecondition 排水条件"),
    "test_type": Term("covariate", "text", "typeoftest 试验类型"),
    "specimen": Term(
        "label",
        "text",
        _spell("specimen", "id name no number ref")
        + "试样 试样编号 | "
        + _spell("test sample", "id name no number ref")
        + "test sample probe versuch essai muestra 试验编号 土样编号",
    ),
    "stage": Term("label", "text", "stagenumber stageno"),
    "origin": Term("label", "text", ""),
}

# What a specimen's readings hold, in the order in which they are shown.
CHANNELS = ("sigma1", "sigma3", "q", "p", "eps1", "epsv", "e", "K0", "G", "K_bulk")
NORMAL = ("sigma3", "sigma1", "p")  # the stresses that a pore pressure acts on

# The same words name another quantity when the unit is of another kind.
BY_UNIT = {
    ("K", "stress"): "K_bulk",
    ("load", "stress"): "sigma1",
    ("p", "force"): "load",
    ("displacement", "ratio"): "eps1",
    ("volume_change", "ratio"): "epsv",
    ("epsv", "volume"): "volume_change",
}


def role(name: str | None) -> str:
    return TERMS[name].role if name in TERMS else ""
