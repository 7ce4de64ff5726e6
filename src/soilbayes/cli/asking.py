"""Asking in a terminal what laboratory files leave open."""

import sys
import textwrap
from typing import TYPE_CHECKING

from soilbayes.cli.messages import say

if TYPE_CHECKING:
    from soilbayes.lab.dialogue import Prompt
    from soilbayes.lab.meaning.overview import Unread
    from soilbayes.lab.meaning.questions import Question


class Terminal:
    """Shows each table once, and the choices whenever they change."""

    def __init__(self) -> None:
        self._source = ""
        self._choices: dict[str, str] = {}

    def tell(self, table: "Unread", question: "Question") -> None:
        from soilbayes.lab.meaning.overview import column_table

        if table.source != self._source:
            say(column_table(table.source, table.columns, table.questions))
            say("\nAnswer with a number or in words, or with 0 to stop.")
        self._source, self._choices = table.source, {}
        say("\n" + textwrap.fill(f"{question.place}: {question.problem}.", 100))

    def ask(self, prompt: "Prompt") -> str | None:
        say(f"\n{prompt.text}")
        numbered = {str(number): choice for number, choice in enumerate(prompt.choices, 1)}
        # Stages go by their own numbers.
        numbered = {x: x for x in prompt.choices} if any(map(str.isdigit, prompt.choices)) else numbered
        if prompt.choices != self._choices:
            for number, choice in numbered.items():
                say(f"  {number:>2}  {choice:<12}  {prompt.choices[choice]}".rstrip())
        self._choices = prompt.choices
        default = "ignore" if "ignore" in prompt.choices else ""
        while True:
            print(f"[{default}] > " if default else "> ", end="", file=sys.stderr, flush=True)
            line = sys.stdin.readline()
            reply = line.strip() or default
            if not line or (reply == "0" and "0" not in numbered and prompt.blank != "KPA"):
                return None
            if reply:
                return numbered.get(reply) or ("yes" if reply == "y" else reply)
