"""From the heading of a column to its meaning and unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from soilbayes.lab.words.languages import ideas, squeeze
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import BY_STEP, BY_UNIT, TERMS

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)|【([^【】]*)】|\{([^{}]*)\}")
_EFFECTIVE = re.compile(
    r"['′’`´\u0301]|有效|эффективн\w*|effektiv(e[nrs]?)?|effective|wirksame[nr]?"
    r"|(?<![a-z])(effectif|effectieve|efec?tiv[ao]|efficace|efektywn[ae]|eff|prime)(?![a-z])"
)
_TOTAL = re.compile(r"[总總]|gesamt|полн\w+|(?<![a-z])(totale?|totaal|tot)(?![a-z])")
_SYMBOL = re.compile(r"(.+?)[\s,_]+(\S+)|([\u4e00-\u9fff]+)(.+)")


class Heading(NamedTuple):
    """`title` is the heading without its unit; `name` is None for a column that is not known."""

    text: str
    title: str
    name: str | None
    unit: str | None
    bracketed: bool = False
    effective: bool = False
    vague: bool = False


type Meaning = tuple[str, bool]  # a name, and whether the heading is vague


def _listed(entries: str, name: str) -> dict[str, Meaning]:
    exact, _, vague = entries.partition("|")
    return dict.fromkeys(exact.split(), (name, False)) | dict.fromkeys(vague.split(), (name, True))


# The words "stress ratio" are vague, and k alone is the stress ratio K unless its unit is a velocity.
_NO_SYMBOL = ("stress_ratio", "k")
_SYMBOLS = {
    symbol: meaning
    for name, term in TERMS.items()
    for symbol, meaning in _listed(
        f"{'' if name in _NO_SYMBOL else squeeze(name)} {term.symbols}", name
    ).items()
}
_PHRASES = {
    frozenset(phrase.split("+")): meaning
    for name, term in TERMS.items()
    for phrase, meaning in _listed(term.phrases, name).items()
}


@lru_cache(maxsize=8192)
def parse_heading(text: str) -> Heading:
    text = " ".join(text.split())
    if len(text) > 200:
        return Heading(text, text, None, None)
    title, unit = _take_brackets(unicodedata.normalize("NFKC", text))
    bracketed = unit is not None
    bare = title
    if unit is None and (title.endswith(("%", "‰", " -")) or _meaning(title) is None):
        bare, unit = _take_suffix(title)
    meaning = (text, False) if text in TERMS and text != "k" else _meaning(bare)
    if meaning is None:
        return Heading(text, title, None, unit if bracketed else None, bracketed)
    name, vague = meaning
    parsed = parse_unit(unit) if unit else None
    name = BY_UNIT.get((name, parsed.kind), name) if parsed else name
    # A short symbol has many uses: E [MPa] is no void ratio, and k [m/s] no stress ratio.
    if unit and (parsed.kind if parsed else "") != TERMS[name].kind != "text":
        letter = len(squeeze(bare)) == 1 and name not in ("p", "q")
        extra = TERMS[name].role == "extra" and name not in BY_STEP
        if letter or extra or (parsed and (vague or len(squeeze(bare)) <= 2)):
            return Heading(text, title, None, unit, bracketed)
    lower = text.casefold()
    if _TOTAL.search(lower) and f"{name}_total" in TERMS:
        name = f"{name}_total"
    effective = bool(_EFFECTIVE.search(lower))
    if effective:
        name = name.removesuffix("_total")
    return Heading(text, bare, name, unit, bracketed, effective, vague)


def _take_brackets(text: str) -> tuple[str, str | None]:
    """Brackets hold a unit or a remark; a square one is a unit even if it is not known."""
    unit = guess = None
    for match in _BRACKETS.finditer(text):
        inside = next(group for group in match.groups() if group is not None).strip()
        if parse_unit(inside):
            unit = inside if unit in (None, "h", "d", "s") else unit  # Height (h) [mm]
        elif inside and (match[0][0] == "[" or not (" " in inside or _meaning(inside))):
            guess = guess or inside
    title = _BRACKETS.sub(" ", text).strip(" ,:")
    if not re.match(r"\w", title) and (first := _BRACKETS.match(text)) and _meaning(first[0]):
        title = first[0][1:-1] + title  # (σ1-σ3)/kPa
    return " ".join(title.split()), unit or guess


def _take_suffix(text: str) -> tuple[str, str | None]:
    """Part `sigma_v_kPa`, `q/kPa`, `strain, %` or `stress in kPa` from its unit."""
    for gap in re.finditer(r"\s+in\s+|[\s_,/:]+|(?=[%‰])", text):
        if gap.start() and parse_unit(unit := text[gap.end() :].replace("_", "/")) and unit != "1":
            return text[: gap.start()], unit
    return text, None


def _meaning(title: str) -> Meaning | None:
    plain = _TOTAL.sub("", _EFFECTIVE.sub("", title.casefold()))
    if "=" in plain:
        return _meaning(plain.partition("=")[0])
    if found := _whole(plain):
        return found
    # Words followed by their symbol: "Axial strain, εa".
    if parts := _SYMBOL.fullmatch(plain.strip()):
        start, end = (part for part in parts.groups() if part)
        words, symbol = _whole(start), _whole(end)
        if not words or ((unit := parse_unit(end)) and end != "1" and unit.kind == TERMS[words[0]].kind):
            return None  # "settlement_m" ends in a unit
        if not symbol:
            return words if len(squeeze(start)) > 3 and len(end) == 1 and end.isalpha() else None
        in_words = squeeze(start) not in _SYMBOLS  # sigma_p is a symbol of its own
        if words[0] == symbol[0] or (in_words and {words[0], symbol[0]} in _ALIKE):
            return words
        narrower = words[1] or (words[0], symbol[0]) == ("e", "e0")
        if in_words and narrower and None in ideas(end) and TERMS[words[0]].kind == TERMS[symbol[0]].kind:
            return symbol
    return None


def _whole(text: str) -> Meaning | None:
    """The meaning of a symbol, or of words that are all known."""
    if "/" in text:
        return _SYMBOLS.get("/".join(map(squeeze, text.split("/"))).replace("delta", "d"))
    if found := _SYMBOLS.get(squeeze(text)):
        return found
    said = frozenset(ideas(text))
    if None in said:  # a symbol among words that add nothing: "q corrected"
        return _SYMBOLS.get(
            squeeze("".join(word for word in re.split(r"[\s_]", text) if len(word) < 3 or ideas(word)))
        )
    return _PHRASES.get(said) or _PHRASES.get(said - {"specimen", "sample"})  # type: ignore[arg-type]


# "Vertical strain εv", "压力 p", "cell pressure σ3": the words decide.
_ALIKE = ({"eps1", "epsv"}, {"sigma1", "p"}, {"sigma3_total", "sigma3"}, {"load", "p"}, {"u", "u_back"})


def stated_sign(text: str) -> int | None:
    """+1 where a remark says that compression is positive, -1 where it says the opposite."""
    match = re.search(
        r"(compress|contract|dilat|expan|压缩|体缩|剪缩|剪胀|体胀)[a-z]*[\s:=为]*(?:is\s+)?(pos|neg|\+|-(?!\w)|正|负)",
        text.casefold(),
    )
    if not match:
        return None
    shrinks = match[1] in ("compress", "contract", "压缩", "体缩", "剪缩")
    return 1 if shrinks == (match[2] in ("pos", "+", "正")) else -1
