"""The words of which headings are made, in the main European languages and both Chinese scripts."""

import re
import unicodedata
from functools import lru_cache

_GREEK = str.maketrans(
    {"σ": "sigma", "ε": "eps", "ɛ": "eps", "δ": "delta", "∆": "delta", "ρ": "rho", "η": "eta"}
)

# Each idea, and the stems that say it. Those under "" add nothing to a heading.
_STEMS = {
    "axial": "axial axiaal assial ax vertical vertikal verticaal vert normal applied major osiow pionow "
    "осев вертикальн 轴向 軸向 轴 軸 竖向 豎向 垂直 大主",
    "radial": "radial radiaal lateral horizontal horizontaal orizzontal minor seiten boczn poziom "
    "радиальн боков 径向 徑向 侧向 側向 水平 小主",
    "volume": "volum vol volumetric volumetrisch volumique objętościow объемн объем 体积 體積 体 體",
    "mean": "mean mittler moyen medi gemiddeld średni средн 平均",
    "deviator": "deviator deviatoric deviatorisch dev deviateur deviatorique desviador desvio desviatori "
    "differential difference dewiator девиатор 偏差 偏 差",
    "shear": "shear scher schub schuif cisaillement corte cortante cisalhamento cisalhante "
    "taglio сдвиг 剪切 剪",
    "cell": "cell chamber zell cel cellule celda cámara komor камер",
    "confining": "confining confinement confinamiento confinamento confinante всесторонн 周围 周圍 围 圍",
    "pore": "pore poren poro interstitiel interstitiell intersticial interstizial neutr porow поров 孔隙 孔",
    "water": "water wasser eau agua acqua wod 水",
    "back": "back gegen sättigung contre contra contro tegen противо 反",
    "stress": "stress spannung spanning spänning contrainte esfuerzo tension tensão sforzo naprężeni "
    "pressure press druck druk tryck pression presión pressão ciśnieni напряжени давлени "
    "应力 應力 压力 壓力 压强 壓強 压 壓",
    "strain": "strain dehnung stauchung rek töjning deformación deformação deformazione odkształceni "
    "деформаци 应变 應變",
    "movement": "displacement dis disp displ deformation deform def verformung verschiebung weg verplaatsing "
    "vervorming déplacement desplazamiento deslocamento spostamento przemieszczeni перемещени "
    "stroke travel dial lvdt compression shortening 位移 变形 變形",
    "settlement": "settlement setzung zetting zakking sättning tassement asentamiento asiento recalque "
    "assentamento cedimento osiadani осадк 沉降 沉陷",
    "force": "load loading force kraft last auflast belastung kracht belasting charge carga fuerza "
    "forza carico força siła obciążeni нагрузк сил 荷载 荷載 荷重 载荷 力",
    "change": "change delta excess über änderung verandering over variation variación variação variazione "
    "exceso excesso eccesso sovra sur изменени избыточн 变化 變化 超静 超靜 超",
    "void": "void vide vacío hueco vazio vuoti porenzahl poriëngetal portal porowatości пористости 孔隙比",
    "ratio": "ratio index indice relación razón rapport verhältnis wskaźnik коэффициент 比",
    "initial": "initial init inicial inizial anfang begin start początkow начальн 初始",
    "after": "after post nach na après después tras após dopo end после 后 後",
    "consolidation": "consolidation consolidated consol konsolidation konsolidierung consolidatie "
    "consolidación consolidazione adensamento консолидаци 固结 固結",
    "height": "height length höhe hoogte hauteur altura altezza wysokość высот 高度",
    "diameter": "diameter diam dia durchmesser diamètre diámetro średnic диаметр 直径 直徑",
    "specimen": "specimen éprouvette probeta provino 试样 試樣 試體",
    "sample": "sample test probe versuch monster proef essai échantillon muestra ensayo amostra ensaio "
    "campione prova próbk образец 试验 試驗 土样 土樣 plate rod zakbaak",
    "number": "id name no nr number nummer numero ref 编号 編號",
    "stage": "stage phase step increment stufe stap fase etapa étape etap ступень этап 阶段 階段",
    "time": "time elapsed zeit tijd tid temps tiempo tempo czas время day tag dag jour 时间 時間 历时 天数",
    "date": "date datum fecha дата 日期",
    "fill": "fill embankment ophoging remblai schüttung 填土",
    "final": "final finale конечн 最终",
    "base": "base bottom",
    "hole": "hole borehole bh boring bohrung sondage sondeo forage скважин 钻孔 鑽孔",
    "depth": "depth tiefe diepte djup profondeur profundidad profundidade profondità głębokość глубин 深度",
    "other": "rate speed velocity temp temperature modulus content saturation peak max min area",
    "": "of the in в at de des du d del della dei di da do der van principal haupt unitari specific "
    "относительн derived measured calculated calc corrected corr average avg current cumulative "
    "reading gauge value true natural engineering thickness 主 量 值",
}
_ENDINGS = "e en er es s a o i as os y n na ne ny ая ое ые ой ый ого ее е я а и"


def squeeze(text: str) -> str:
    """Lower case, Greek written out, and nothing but letters and digits."""
    plain = unicodedata.normalize("NFKD", text).casefold().translate(_GREEK)
    return "".join(filter(str.isalnum, plain))


_IDEAS = {squeeze(stem): idea for idea, stems in _STEMS.items() for stem in stems.split()}
_TAILS = {"", *map(squeeze, _ENDINGS.split())}


def ideas(text: str) -> list[str | None]:
    """What the words of `text` say, compounds taken apart; None stands for a word that is not known."""
    words = map(squeeze, re.findall(r"[\u4e00-\u9fff]+|[^\W_\u4e00-\u9fff]+", text))
    return [idea for word in words for idea in _parts(word) or _cut_short(word) if idea != ""]


@lru_cache(maxsize=8192)
def _cut_short(word: str) -> tuple[str | None]:
    """A logger cuts its headings to fit the columns, so that "vertical" becomes "vertica"."""
    found = {idea for stem, idea in _IDEAS.items() if len(word) >= 7 and stem.startswith(word)}
    return (found.pop() if len(found) == 1 else None,)


@lru_cache(maxsize=8192)
def _parts(word: str) -> tuple[str, ...]:
    """The longest stems that make up the whole word, each with or without an ending."""
    for size in range(len(word), 0, -1):
        stem, rest = word[:size], word[size:]
        if stem not in _IDEAS or (rest and stem.isascii() and size < 3 and stem != "ax"):
            continue
        for cut in range(4):
            if rest[:cut] in _TAILS and (not rest[cut:] or _parts(rest[cut:])):
                return (_IDEAS[stem], *_parts(rest[cut:]))
    return ()
