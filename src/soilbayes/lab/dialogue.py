"""Putting the open questions to somebody, one at a time, until the files can be read."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from soilbayes.cautions import noting
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.files import validated
from soilbayes.lab.inspection import understand
from soilbayes.lab.meaning.columns import IGNORE
from soilbayes.lab.meaning.overview import Seen, Unread, UnreadError
from soilbayes.lab.meaning.questions import Options, Question, joined
from soilbayes.lab.meaning.scales import given_covariates
from soilbayes.lab.options import BLANKS_TO_FILL, ReadOptions, remedy
from soilbayes.lab.sources import Source
from soilbayes.lab.words.headings import parse_heading
from soilbayes.lab.words.units import parse_unit
from soilbayes.lab.words.vocabulary import MEANINGS

_MOST_ROUNDS = 200
# How each blank is asked for, and its choices where the question has none of its own.
_BLANKS: dict[str, tuple[str, dict[str, str]]] = {
    "NAME": ("What does {} hold?", {}),
    "UNIT": ("What is the unit of {}?", {}),
    "SIZE": ("What is the specimen's {}, as in 50mm?", {}),
    "SIGN": ("Which change of volume is positive?", {"compression": "", "dilation": ""}),
    "MARK": ("Which is the decimal mark?", {"comma": "1,5", "point": "1.5"}),
    "STAGE": ("Which stage is to be read?", {}),
    "KPA": ("What is the effective cell pressure at the start of shear, in kPa?", {}),
}


class Prompt(NamedTuple):
    """`choices` are answers with their meanings. `blank` is empty where the answer is yes or no."""

    text: str
    choices: dict[str, str]
    blank: str = ""
    subject: str = ""
    column: Seen | None = None


# Gives the answer, or None to stop. It is told of each question before the prompts for it.
type Ask = Callable[[Prompt], str | None]
type Tell = Callable[[Unread, Question], None]


def answered(found: list[Source], ask: Ask, tell: Tell) -> list[Source]:
    """The files, each with the options that its answers give, as far as the answers go."""
    for _ in range(_MOST_ROUNDS):
        if not (tables := _still_open(found)):
            break
        table, question = tables[0], tables[0].questions[0]
        tell(table, question)
        if (answer := _answer(question, table.columns, ask)) is None:
            break
        # A column's meaning holds in every file like this one. A size or a cell pressure is the test's own.
        alike = {one.label for one in tables if _likeness(one) == _likeness(table)}
        labels = {table.label} if answer.keys() & {"covariates", "height", "diameter"} else alike
        options = validated(ReadOptions, answer, "the answer")
        found = [x._replace(options=options.over(x.options)) if x.label in labels else x for x in found]
    return found


def _still_open(found: list[Source]) -> list[Unread]:
    with noting(), warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        try:
            understand(found, ReadOptions())
        except UnreadError as error:
            return [one for one in error.tables if one.questions]
        except InputError:
            pass  # no answer would help, and reading the files for good will say why
    return []


def _likeness(table: Unread) -> tuple[object, ...]:
    return [column.heading for column in table.columns], table.questions[0].advice


def _answer(question: Question, columns: list[Seen], ask: Ask) -> Options | None:
    if question.otherwise or not question.blanks:
        ways = {"yes": "go on to the question" if question.blanks else remedy(**question.advice)}
        ways |= {meaning: remedy(**options) for meaning, options in question.otherwise.items()}
        ways |= {"no": "say what the columns hold"} if question.choices and not question.blanks else {}
        reply = ask(Prompt("Shall this be settled as proposed?", ways))
        if reply and reply in question.otherwise:
            return question.otherwise[reply]
        if reply not in ways:
            return None
        if reply == "yes" and not question.blanks:
            return question.advice
    entries = list(question.entries())
    # The units are asked once it is known which columns are needed.
    entries = [entry for entry in entries if entry[0] == "columns"] or entries
    answers = []
    for option, key, blank in entries:
        prompt = _prompt(question, columns, key or option, blank if blank in BLANKS_TO_FILL else "NAME")
        while (reply := ask(prompt)) is not None and (fault := _fault(prompt, reply)):
            prompt = prompt._replace(text=fault)
        if reply is None:
            return None
        answers.append({option: reply if key is None else {key: reply}})
    return joined(answers)


def _prompt(question: Question, columns: list[Seen], subject: str, blank: str) -> Prompt:
    text, choices = _BLANKS[blank]
    named = (one for one in columns if blank in ("NAME", "UNIT") and subject in one.keys)
    column = next(named, None)
    choices = {one: MEANINGS.get(one, "") for one in question.choices.get(subject, ())} or choices
    choices = choices | ({IGNORE: "not needed"} if blank == "NAME" else {})
    about = f"{column.label} ({column.values})" if column else subject
    return Prompt(text.format(about), choices, blank, subject, column)


def _fault(prompt: Prompt, reply: str) -> str:
    """Why an answer that is not among the choices cannot be taken."""
    if reply in prompt.choices:
        return ""
    if prompt.blank == "UNIT":
        return "" if parse_unit(reply) else f"'{reply}' is not a unit that is known. Which is it?"
    if prompt.blank == "NAME" and parse_heading(reply).name:
        return ""
    if prompt.choices:
        return f"'{reply}' is not one of the choices. Which is it?"
    try:
        given_covariates({prompt.subject: reply}, reply)
    except InputError as error:
        return str(error)
    return ""
