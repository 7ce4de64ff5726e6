"""Readings against time: load steps, and settlement plates."""

import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.in_time import load_steps
from soilbayes.lab.inspection import inspect
from soilbayes.lab.plates import read_plates
from soilbayes.lab.read import read_specimens

MINUTES = [0, 1, 10, 100, 1440]
STRAINS = [[0, 0.2, 0.6, 0.9, 1], [1, 1.3, 2, 2.8, 3]]


def read_steps(path):
    return [step for specimen in read_specimens(path) for step in load_steps(specimen)]


def steps_file(clock=0, rezero=0):
    rows = [
        f"{50 * (step + 1)},{time + clock * step},{strain - rezero * step:.1f}\n"
        for step, strains in enumerate(STRAINS)
        for time, strain in zip(MINUTES, strains, strict=True)
    ]
    return "Pressure (kPa),Elapsed time (min),Strain (%)\n" + "".join(rows)


@pytest.mark.parametrize("form", [{}, {"clock": 1440}, {"clock": 1500}, {"rezero": 1}])
def test_the_clock_and_the_strain_may_restart_or_run_on(write, form, recwarn):
    first, second = read_steps(write(steps_file(**form)))
    assert (first.stress_before, first.stress, second.stress_before, second.stress) == (0, 50, 50, 100)
    assert second.time * 1440 == approx(MINUTES[1:])
    assert (second.strain_before, *second.strain) == approx(np.array(STRAINS[1]) / 100)


def test_a_test_without_time(write):
    assert read_steps(write("sigma1 [kPa],eps1 [%]\n10,0\n100,1\n")) == []


def test_measured_load_steps(lab_data):
    path = lab_data / "time/readings.csv"
    table, steps = pd.read_csv(path), read_steps(path)
    assert len(steps) == 45
    for step in steps:
        own = table[(table.specimen == step.specimen) & (table.step == step.number) & (table.time_s > 0)]
        own = own.drop_duplicates("time_s", keep="last")
        assert step.stress == own.stress_kPa.iloc[0]
        assert step.time * 86400 == approx(own.time_s.values)
        assert step.strain * 100 == approx(own.strain_pct.values)
        assert step.branch == {6: "unloading", 7: "reloading"}.get(step.number, "loading")
    assert steps[1].strain_before == approx(0.036)  # not the row of zeros that opens the step


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-05", "2024-01-20", "2024-02-04"),
        ("5/1/2024", "20/1/2024", "4/2/2024"),
        ("1/5/24", "1/20/24", "2/4/24"),
        (45296, 45311, 45326),
        ("05.01.2024", "20.01.2024", "04.02.2024"),
        ("5 Jan 2024", "20-Jan-24", "2024-02-04 00:00:00"),
    ],
)
def test_dates(write, dates):
    (plate,) = read_plates(
        write("Date,Settlement (mm)\n" + "".join(map("{},{}\n".format, dates, (0, 40, 55))))
    )
    assert (plate.start, plate.time.tolist()) == (datetime.date(2024, 1, 5), [0, 15, 30])
    assert plate.settlement == approx([0, 0.04, 0.055])


def test_what_a_plate_leaves_open(write):
    path = write("Plate,Date,Settlement (m)\nA,1/2/2024,0\nA,1/3/2024,-0.1\nB,1/2/2024,0\nB,1/4/2024,-0.3\n")
    with pytest.raises(InputError, match="day or the month first"):
        read_plates(path)
    with pytest.warns(SoilbayesWarning, match="read as downward"):
        _, second = read_plates(path, dates="month-first", start=datetime.date(2024, 1, 1))
    assert (second.name, second.time.tolist(), second.settlement[-1]) == ("B", [1, 3], 0.3)
    with pytest.raises(InputError, match="settlement=UNIT,time=UNIT"):
        read_plates(write("time,settlement\n1,0.1\n50,0.2\n"))


def test_measured_plates(lab_data):
    columns, units = {"2": "date", "7": "settlement", "8": "fill"}, {"settlement": "m", "fill": "m"}
    (rod,) = read_plates(lab_data / "field/rod.csv", columns, units)
    assert (rod.start, rod.time[-1], rod.settlement[-1], rod.fill[-1]) == (
        datetime.date(2014, 10, 30),
        391,
        1.747,
        5.587,
    )
    path = lab_data / "field/embankment-plate.txt"
    seen = inspect(path, columns={"1": "time", "2": "settlement"}, units={"time": "d", "settlement": "m"})
    np.testing.assert_allclose(np.column_stack([seen.time, seen.settlement]), np.loadtxt(path))
