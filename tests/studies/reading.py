"""Is any laboratory's file misread? `python -m tests.studies.reading [COUNT] [FIRST_SEED]`.

Each simulated file is read. Any advice is pasted as printed, which must give the true values or a
refusal. Where the advice leaves blanks, they are then filled in as the file's owner would.
"""

import re
import shlex
import sys
import tempfile
import warnings
from collections import Counter

import numpy as np

from soilbayes.cli.reading import ReadFlags
from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.files import validated
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from tests.studies.laboratories import write

GOOD = (
    "read unaided",
    "read with the advice as printed",
    "read with the blanks filled in",
    "rightly refused",
)
READ_AS = {"steps in time": "oedometer", "ratio": "compression", "drained": "shear", "undrained": "shear"}


def attempt(written, flags):
    """The specimens or None, the flags advised, and the message."""
    try:
        pairs = {name: [x] if name in ("units", "columns", "covariates") else x for name, x in flags.items()}
        return read_specimens(written.path, validated(ReadOptions, ReadFlags(**pairs).options(), "")), {}, ""
    except InputError as error:
        advice = re.search(r"(?:and|If so,) add (--.*) \(campaign file", str(error))
        words = shlex.split(advice[1]) if advice else []
        return (
            None,
            {flag[2:].replace("-", "_"): x for flag, x in zip(words[::2], words[1::2], strict=True)},
            str(error),
        )


def filled_in(flags, written):
    def answer(key, blank):
        if blank == "KPA":
            return written.facts.get(key, blank)
        title = [*written.facts["columns"], *["?"] * 9][int(key) - 1] if key.isdigit() else key
        title = (
            next((known for known in written.names if title.startswith(known)), title)
            if title not in written.units
            else title
        )
        return {"NAME": written.names.get(title, "ignore"), "UNIT": written.units.get(title) or "-"}.get(
            blank, blank
        )

    return {
        flag: ",".join(f"{key}={answer(key, blank)}" for key, blank in re.findall(r"([^,=]+)=([^,]+)", text))
        if "=" in text
        else written.facts[flag]
        for flag, text in flags.items()
    }


def fault(specimens, written):
    """How the reading differs from the truth. What the file holds must all be there."""
    if len(specimens) != 1 or written.kind == "direct shear":
        return "it is not one test that can be read"
    readings, covariates, truth = specimens[0].readings, specimens[0].covariates, written.truth
    layout = set(written.facts["layout"])
    if readings.attrs["test"] != READ_AS.get(written.kind, written.kind):
        return f"it is taken as {readings.attrs['test']}"
    if not np.array_equal(readings["branch"] == "loading", truth["loading"]):
        return "the branches differ"
    if covariates.get("drainage", written.kind) != written.kind:
        return "the drainage differs"
    wanted = layout & {"sigma1", "sigma3", "q", "p", "eps1", "e"} | (
        {"epsv"} & layout - {"epsv" * (written.kind == "undrained")}
    )
    wanted |= {"sigma3"} if "cell" in layout else set()
    for name in wanted | set(readings) & {"sigma1", "sigma3", "q", "p", "eps1", "epsv", "e"}:
        if name not in readings:
            return f"{name} is missing"
        if not np.allclose(readings[name], truth[name], atol=1e-3 * np.abs(truth[name]).max() + 1e-5):
            return f"{name} differs"
    if "sigma3" in covariates and not np.isclose(covariates["sigma3"], truth["sigma3"][0], rtol=1e-3):
        return "the cell pressure differs"
    return ""


def outcome(seed, folder):
    """One of `GOOD`, or what went wrong; and the details."""
    written = write(seed, folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SoilbayesWarning)
        specimens, advice, message = attempt(written, {})
        stage, again = 0, {}
        if advice:
            stage, (specimens, again, _) = 1, attempt(written, advice)
            if not specimens and (answers := filled_in(advice, written)) != advice:
                if "oedometer test after all" in message and "sigma3" not in written.facts:
                    del answers["covariates"]
                    if READ_AS.get(written.kind, written.kind) == "oedometer":
                        answers["covariates"] = "test_type=oedometer"
                if "also needs --diameter" in message:
                    needs = {"=load": "diameter", "=displacement": "height", "=epsv": "epsv_sign"}
                    answers |= {
                        flag: written.facts[flag]
                        for name, flag in needs.items()
                        if name in answers["columns"]
                    }
                stage, (specimens, again, message) = 2, attempt(written, answers)
    details = f"{written.kind}, {' '.join(written.facts['layout'])}: {message} {advice}"
    if specimens:
        wrong = fault(specimens, written)
        return ("misread" if wrong else GOOD[stage]), f"{wrong}; {details}"
    if written.kind == "direct shear":
        return ("asked twice" if again else GOOD[3]), details
    return ("asked twice" if again else "refused"), details


def main(count=2000, first=0):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            result, details = outcome(seed, folder)
            counts[result] += 1
            if result not in GOOD:
                print(f"seed {seed}: {result}: {details.replace(folder, '')}")
    print(f"Of {count} simulated files:")
    for result in (*GOOD, "refused", "asked twice", "misread"):
        print(f"{counts[result]:6} {result}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
