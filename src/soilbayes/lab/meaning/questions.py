"""What a file leaves open, and the options that would settle it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from soilbayes.errors import InputError
from soilbayes.lab.options import BLANKS_TO_FILL, remedy

type Options = dict[str, Any]

_OR_A_FILE = "campaign file: inspect --campaign FILE.toml writes one to complete"


class Question(InputError):
    """`advice` is printed. `trial` fills in its blanks, so that reading can go on to the next question.

    `choices` are what a column's blank may be, by its key in the advice. `otherwise` are answers of another
    kind, by what they mean. After a `last` question nothing more can be asked until it is answered.
    """

    def __init__(
        self,
        place: str,
        sentence: str,
        advice: Options,
        trial: Options | None = None,
        *,
        choices: Mapping[str, Sequence[str]] | None = None,
        otherwise: Mapping[str, Options] | None = None,
        last: bool = False,
    ) -> None:
        self.place, self.sentence, self.advice, self.trial = place, sentence, advice, trial or advice
        self.choices, self.otherwise, self.last = choices or {}, otherwise or {}, last
        super().__init__(worded([self]))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args

    def entries(self) -> Iterator[tuple[str, str | None, Any]]:
        """The option, the key within it if it is a table, and the value or blank, of each piece of advice."""
        for option, value in self.advice.items():
            for key, item in value.items() if isinstance(value, dict) else [(None, value)]:
                yield option, key, item

    @property
    def problem(self) -> str:
        """The sentence, without what it says of the blanks."""
        return re.sub(rf"[.:][^.:]*\b({'|'.join(BLANKS_TO_FILL)}) is .*| \(SIZE is.*", "", self.sentence)

    @property
    def blanks(self) -> list[str]:
        return [item for _, _, item in self.entries() if item in BLANKS_TO_FILL]


class UnitInDoubt(Question):
    """A table does not settle the unit of a column."""


def joined(answers: Sequence[Options]) -> Options:
    result: Options = {}
    for answer in answers:
        for option, value in answer.items():
            result[option] = result.get(option, {}) | value if isinstance(value, dict) else value
    return result


def worded(questions: Sequence[Question]) -> str:
    """One message for all that is open, which ends with all the flags."""
    alike: dict[str, list[Question]] = {}
    for question in questions:
        alike.setdefault(repr(question.advice), []).append(question)
    parts: list[str] = []
    last = ""
    for question, *more in alike.values():
        place = question.place + (f" (and {len(more)} more)" if more else "")
        sentence = question.sentence + "".join(
            f"; if {meaning}, add only {remedy(**options)}" for meaning, options in question.otherwise.items()
        )
        if place != last or sentence not in parts[-1]:
            parts.append(f"{place}: {sentence}." if place != last else f"Also, {sentence}.")
        last = place
    blanks = ", ".join(blank for blank in BLANKS_TO_FILL if any(blank in one.blanks for one in questions))
    flags = remedy(**joined([one.advice for one in questions]))
    return (
        f"{' '.join(parts)} {f'Fill in {blanks} and add' if blanks else 'If so, add'} {flags} ({_OR_A_FILE})."
    )
