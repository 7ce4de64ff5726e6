"""Which law predicts the measured sands best?"""

import os

import soilbayes
from tests.studies.campaigns import karlsruhe, options

COMPRESSION = ["power", "log-linear", "log-quadratic", "hyperbolic-compression"]
SERIES = ["CS2-1_H20", "CS2-1_H80", "CS2-2_H80"]


def fits(tests):
    if tests == "oedometer":
        return [karlsruhe(model, tests) for model in COMPRESSION]
    if tests == "oedometer-without-OE1":
        return [karlsruhe(model, "oedometer", exclude=["OE1"]) for model in COMPRESSION]
    if tests == "drained":
        return [karlsruhe(model, tests, highest=0.2) for model in ("softening", "hyperbolic")]
    path = f"{os.environ['SOILBAYES_LAB_DATA']}/coral/digitised-oedometer.csv"
    return [soilbayes.fit(model, path, select=f"{tests}_*") for model in COMPRESSION]


def main():
    asked = options(__doc__, names=["oedometer", "oedometer-without-OE1", "drained", *SERIES])
    for tests in asked.only:
        result = soilbayes.compare(fits(tests), scheduler=asked.scheduler)
        table = result.drop_dims("specimen").assign(refits=result["refitted"].sum("specimen")).to_dataframe()
        lines = (tests, table.round(2).to_string(), result.attrs["verdict"], result.attrs["warnings"])
        print(*lines, sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
