"""What a file leaves open, and the options that would settle it."""

from collections.abc import Sequence
from typing import Any

from soilbayes.errors import InputError
from soilbayes.lab.options import BLANKS_TO_FILL, remedy

type Options = dict[str, Any]


class Question(InputError):
    """`advice` is printed. `trial` fills in its blanks, so that reading can go on to the next question."""

    def __init__(self, place: str, sentence: str, advice: Options, trial: Options | None = None) -> None:
        self.place, self.sentence, self.advice, self.trial = place, sentence, advice, trial or advice
        super().__init__(worded([self]))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


class UnitInDoubt(Question):
    """A table does not settle the unit of a column."""


def worded(questions: Sequence[Question]) -> str:
    """One message for all that is open, which ends with all the flags."""
    advice: Options = {}
    places: dict[str, list[str]] = {}
    for question in questions:
        for option, value in question.advice.items():
            advice[option] = advice.get(option, {}) | value if isinstance(value, dict) else value
        places.setdefault(repr(question.advice), [question.place, question.sentence]).append(question.place)
    parts, last = [], ""
    for place, sentence, *all_places in places.values():
        place += f" (and {len(all_places) - 1} more)" * (len(all_places) > 1)
        parts.append(f"{place}: {sentence}." if place != last else f"Also, {sentence}.")
        last = place
    values = [item for one in advice.values() for item in (one.values() if isinstance(one, dict) else [one])]
    blanks = ", ".join(blank for blank in BLANKS_TO_FILL if blank in values)
    return f"{' '.join(parts)} {f'Fill in {blanks} and add' if blanks else 'If so, add'} {remedy(**advice)}."
