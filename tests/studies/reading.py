"""Is any laboratory's file misread? `python -m tests.studies.reading [COUNT] [FIRST_SEED]`.

Each simulated file is read, and its owner answers the questions that a terminal would put. Half the owners
state an unusual layout first, and the rest once it is refused. One in three is careless.
A wrong result is a misreading, unless it follows from a wrong answer and is a test that a soil could give,
as `impossible` judges without the reader.
"""

import sys
import tempfile
import warnings
from collections import Counter

import numpy as np

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.dialogue import answered
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.lab.sources import sources
from tests.studies.laboratories import write

OUTCOMES = (
    "read unaided",
    "read once the layout was stated or the questions answered",
    "read rightly in spite of a wrong answer",
    "refused after a wrong answer",
    "wrong as the answer was, which no number could show",
    "direct shear, refused",
    "refused",
    "misread",
)
READ_AS = {"steps in time": "oedometer", "constant rate": "oedometer", "ratio": "compression"}
READ_AS |= {"drained": "shear", "undrained": "shear"}
TWINS = {
    "sigma3_total": "sigma3",
    "sigma1_total": "sigma1",
    "sigma3": "sigma3_total",
    "sigma1": "sigma1_total",
}


class Owner:
    """Knows the file. A careless one slips once, and answers rightly if the same is asked again."""

    def __init__(self, written, random):
        self.written, self.random = written, random
        self.careless, self.slip, self.prompts = random.random() < 1 / 3, "", 0

    def tell(self, table, question):
        self.question, self.columns = question, table.columns

    def ask(self, prompt):
        self.prompts += 1
        right = self.right(prompt) if self.prompts < 40 else None
        slips = right and self.careless and not self.slip and self.random.random() < 0.5
        if slips and (wrong := self.wrong(prompt, right)):
            self.slip = f"{prompt.blank or 'yes or no'}: {wrong} for {right}"
            return wrong
        return right

    def title(self, column):
        fitting = [title for title in self.written.names if column and column.heading.startswith(title)]
        return max(fitting, key=len, default="")

    def right(self, prompt):
        written = self.written
        if prompt.blank == "NAME":
            return written.names.get(self.title(prompt.column), "ignore")
        if prompt.blank == "UNIT":
            return written.units.get(self.title(prompt.column)) or "fraction"
        if prompt.blank == "KPA":
            return f"{written.truths[0]['sigma3'][0]:g}" if READ_AS.get(written.kind) == "shear" else None
        if prompt.blank:
            return written.facts.get(prompt.subject)
        if not self.question.blanks and self.holds(self.question.advice):
            return "yes"
        true = [meaning for meaning, options in self.question.otherwise.items() if self.holds(options)]
        return true[0] if true else "yes" if self.question.blanks else "no"

    def holds(self, options):
        written = self.written
        ((option, value),) = options.items()
        if option in ("columns", "units"):
            facts = written.names if option == "columns" else written.units
            titles = {key: self.title(one) for one in self.columns for key in one.keys}
            return all(facts.get(titles.get(key), "ignore") == x for key, x in value.items())
        is_ring = READ_AS.get(written.kind, written.kind) == "oedometer" and len(written.truths) == 1
        return options == written.stated or (is_ring and value == {"test_type": "oedometer"})

    def wrong(self, prompt, right):
        if prompt.blank == "KPA":
            return f"{float(right) + 300:g}"  # the total cell pressure
        if prompt.blank == "SIZE":
            return self.written.facts["diameter" if prompt.subject == "height" else "height"]
        others = [one for one in prompt.choices if one != right]
        if TWINS.get(right) in others and self.random.random() < 0.7:
            return TWINS[right]
        return str(self.random.choice(others)) if others else None


def fault(specimens, written, whole):
    """How the reading differs from the truth. A `whole` one has all that the file holds."""
    if len(specimens) != len(written.truths) or written.kind == "direct shear":
        return f"{len(specimens)} tests were found"
    layout, kind = set(written.layout), written.kind
    wanted = layout & {"sigma1", "sigma3", "q", "p", "eps1", "e"} | (
        {"epsv"} & layout if kind != "undrained" else set()
    )
    wanted |= {name for name, column in (("sigma3", "cell"), ("e", "after")) if column in layout}
    for specimen, truth in zip(specimens, written.truths, strict=True):
        readings, covariates = specimen.readings, specimen.covariates
        if readings.attrs["test"] != READ_AS.get(kind, kind):
            return f"it is taken as {readings.attrs['test']}"
        if not np.array_equal(readings["branch"] == "loading", truth["loading"]):
            return "the branches differ"
        if covariates.get("drainage", kind) != kind:
            return "the drainage differs"
        if whole and (missing := wanted - set(readings)):
            return f"{missing.pop()} is missing"
        if (
            "cv" in layout
            and "cv" not in readings
            and whole
            and "'cv' is not used" not in str(specimen.notes)
        ):
            return "cv is dropped in silence"
        for name in set(readings) & {"sigma1", "sigma3", "q", "p", "eps1", "epsv", "e", *layout & {"cv"}}:
            if not np.allclose(
                readings[name], truth.get(name, np.nan), atol=1e-3 * np.abs(truth.get(name, 0)).max() + 1e-5
            ):
                return f"{name} differs"
        if "sigma3" in covariates and not np.isclose(covariates["sigma3"], truth["sigma3"][0], rtol=1e-3):
            return "the cell pressure differs"
    return ""


def impossible(specimens, written):
    """Why no soil gives this result, or why the file's other columns rule it out."""
    if len(specimens) != len(written.truths):
        return "tests are run together, or cut"
    for specimen in specimens:
        held = {name: values.values for name, values in specimen.readings.items()}
        sheared, largest = (
            specimen.readings.attrs["test"] == "shear",
            max(np.abs(held.get(x, 0)).max() for x in ("sigma1", "q", "p")),
        )
        if sheared != (READ_AS.get(written.kind) == "shear"):
            return "shear and compression are confused"
        if not 1 < largest < 200_000:
            return "no soil is tested at these stresses"
        if any(held[x].min() < -0.1 * largest for x in ("sigma1", "sigma3", "p") if x in held):
            return "tension"
        if {"sigma1", "sigma3", "q", "p"} <= held.keys():
            gaps = held["sigma1"] - held["sigma3"] - held["q"], held["sigma3"] + held["q"] / 3 - held["p"]
            if np.abs(gaps).max() > 0.1 * largest:
                return "the stresses contradict each other"
            if sheared and not 0.05 < held["q"].max() / held["p"][held["q"].argmax()] < 2.9:
                return "no friction angle gives this strength"
            if (
                written.kind == "undrained"
                and "u" in written.layout
                and np.ptp(held["sigma3"]) < 1e-3 * largest
            ):
                return "the effective stress is steady beside a changing pore pressure"
        cell = specimen.covariates.get("sigma3")
        if cell and "sigma3" in held and not 0.5 < cell / held["sigma3"][0] < 2:
            return "the cell pressure contradicts the stresses"
        if {"e", "epsv"} <= held.keys():
            change = np.diff(held["e"]) + (1 + held["e"][0]) * np.diff(held["epsv"])
            if held["e"].min() <= 0 or np.abs(change).sum() > 0.3 * np.abs(np.diff(held["e"])).sum() + 1e-3:
                return "the void ratio contradicts the strain"
    return ""


def outcome(seed, folder):
    """One of `OUTCOMES`, and the details."""
    written, random = write(seed, folder), np.random.default_rng(seed + 10**6)
    owner = Owner(written, random)
    at_once = "cells" in written.stated or random.random() < 0.5
    for stated in [written.stated] if at_once or not written.stated else [{}, written.stated]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SoilbayesWarning)
            found = answered(sources(written.path, ReadOptions(**stated)), owner.ask, owner.tell)
            about = (
                f"{written.kind}, {written.page}, {written.layout}; {found[0].options.stated()}; {owner.slip}"
            )
            try:
                specimens, refusal = read_specimens(found), ""
                break
            except InputError as error:
                specimens, refusal, owner.prompts = [], str(error), 0
    if refusal:
        return OUTCOMES[
            5 if written.kind == "direct shear" else 3 if owner.slip else 6
        ], f"{about}; {refusal}"
    if not (wrong := fault(specimens, written, whole=not owner.slip)):
        return OUTCOMES[2 if owner.slip else 1 if stated or owner.prompts else 0], about
    shown = impossible(specimens, written) if owner.slip else "every answer was right"
    return OUTCOMES[7 if shown else 4], f"{about}; {wrong}; {shown}"


def main(count=2000, first=0):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            result, details = outcome(seed, folder)
            counts[result] += 1
            if result in (OUTCOMES[4], *OUTCOMES[6:]):
                print(f"seed {seed}: {result}: {details.replace(folder, '')}")
    print(f"Of {count} simulated files:")
    for result in OUTCOMES:
        print(f"{counts[result]:6} {result}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
