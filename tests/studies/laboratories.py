"""Simulated tests of every kind, written as many laboratories would write them.

The curves are closed forms, and nothing here uses the readers' own tables of words or units.
"""

from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import numpy as np

KINDS = (
    "oedometer",
    "steps in time",
    "isotropic",
    "ratio",
    "drained",
    "undrained",
    "direct shear",
    "constant rate",
)
ORDER = "eps1 epsv eps3 e sigma1 sigma3 q p u cell displacement load time stage"
# One laboratory a line. The reader knows no Finnish.
HEADINGS = [
    "eps1|epsv|eps3|e|sigma1'|sigma3'|q|p'|u|Cell pressure|dH|Load|t|Stage",
    "ε1|εv|ε3|e|σ′1|σ′3|σ1-σ3|p′|PWP|Chamber pressure|ΔH|Force|Time|Phase",
    "Axial Strain|Vol. Strain|Radial Strain|Voids ratio|Eff. Axial Stress|Eff. Radial Stress|Deviator Stress|"
    "Mean Effective Stress|Pore Water Pressure|Cell Pressure|Axial Displacement|Load Cell|"
    "Elapsed Time|Stage No.",
    "strain_axial|strain_volumetric|strain_radial|void_ratio|stress_vertical_eff|stress_horizontal_eff|"
    "stress_deviatoric|stress_mean_eff|pore_pressure|cell_pressure|stroke|force|time|stage",
    "Axialdehnung|Volumendehnung|Radialdehnung|Porenzahl|effektive Vertikalspannung|effektive Radialspannung|"
    "Deviatorspannung|mittlere effektive Spannung|Porenwasserdruck|Zelldruck|Setzung|Kraft|Zeit|Stufe",
    "Déformation axiale|Déformation volumique|Déformation radiale|Indice des vides|"
    "Contrainte axiale effective|"
    "Contrainte radiale effective|Déviateur|Contrainte moyenne effective|Pression interstitielle|"
    "Pression de cellule|Tassement|Force axiale|Temps|Étape",
    "Deformación axial|Deformación volumétrica|Deformación radial|Relación de vacíos|"
    "Esfuerzo vertical efectivo|"
    "Esfuerzo radial efectivo|Esfuerzo desviador|Esfuerzo medio efectivo|Presión de poros|Presión de cámara|"
    "Desplazamiento|Carga|Tiempo|Etapa",
    "Deformazione assiale|Deformazione volumetrica|Deformazione radiale|Indice dei vuoti|"
    "Tensione verticale efficace|Tensione radiale efficace|Sforzo deviatorico|Pressione media efficace|"
    "Pressione interstiziale|Pressione di cella|Cedimento|Carico|Tempo|Fase",
    "Axiale rek|Volumerek|Radiale rek|Poriëngetal|Effectieve verticale spanning|Effectieve radiale spanning|"
    "Deviatorspanning|Gemiddelde effectieve spanning|Waterspanning|Celdruk|Zetting|Kracht|Tijd|Stap",
    "Осевая деформация|Объемная деформация|Радиальная деформация|Коэффициент пористости|"
    "Эффективное вертикальное напряжение|Эффективное боковое напряжение|Девиатор|"
    "Среднее эффективное напряжение|"
    "Поровое давление|Давление в камере|Осадка|Нагрузка|Время|Этап",
    "轴向应变|体积应变|径向应变|孔隙比|有效轴向应力|有效围压|偏应力|平均有效应力|孔隙水压力|总围压|轴向位移|轴向力|时间|阶段",
    "軸向應變|體積應變|側向應變|孔隙比|有效垂直應力|有效圍壓|軸差應力|平均有效應力|孔隙水壓|總圍壓|沉陷量|荷重|時間|階段",
    "Pystymuodonmuutos|Tilavuusmuutos|Vaakamuodonmuutos|Huokosluku|Pystyjännitys|Vaakajännitys|Jännitysero|"
    "Keskijännitys|Huokospaine|Sellipaine|Painuma|Kuorma|Aika|Vaihe",
]
# The value of one unit, in kPa, fractions, metres, kN, seconds and m²/year.
UNITS = {
    "stress": {"kPa": 1, "kN/m²": 1, "MPa": 1e3, "psi": 6.894757, "kg/cm2": 98.0665, "bar": 100},
    "strain": {"%": 0.01, "-": 1},
    "displacement": {"mm": 1e-3, "in": 0.0254},
    "load": {"kN": 1, "N": 1e-3},
    "time": {"s": 1, "min": 60},
    "cv": {"m2/yr": 1, "m²/s": 31_557_600, "mm2/min": 0.52596, "cm2/s": 3155.76, "ft2/day": 33.93284},
}
FAMILY = dict.fromkeys(("eps1", "epsv", "eps3"), "strain") | {name: name for name in UNITS}
FAMILY |= dict.fromkeys(("sigma1", "sigma3", "q", "p", "u", "cell", "tau", "total"), "stress")
OUR_NAMES = {
    "cell": "sigma3_total",
    "total": "sigma1_total",
    "before": "e_before",
    "after": "e",
    "tau": "ignore",
}
LAYOUTS = {
    "oedometer": [
        "sigma1 eps1",
        "sigma1 e",
        "sigma1 eps1 e",
        "sigma1 displacement",
        "load displacement",
        "sigma1 e cv",
        "sigma1 before after",
    ],
    "constant rate": ["time total u eps1", "total u displacement", "time load u displacement"],
    "steps in time": ["stage time sigma1 eps1", "time sigma1 displacement"],
    "isotropic": ["p epsv", "p e", "sigma1 sigma3 eps1 epsv"],
    "ratio": ["sigma1 sigma3 eps1", "p q eps1 epsv", "sigma1 sigma3 eps1 eps3"],
    "drained": [
        *("eps1 q epsv sigma3", "eps1 epsv sigma1 sigma3 e", "eps1 q p epsv", "eps1 eps3 q sigma3"),
        *("eps1 q cell u epsv", "eps1 q epsv", "eps1 sigma1 sigma3 q p epsv", "time displacement load"),
    ],
    "undrained": [
        *("eps1 q p", "eps1 sigma1 sigma3", "eps1 q cell u", "eps1 q sigma3 u", "eps1 eps3 q sigma3 u"),
        *("eps1 epsv sigma1 sigma3", "displacement load cell u", "eps1 q p sigma3 u", "eps1 total cell u"),
    ],
    "direct shear": ["displacement sigma1 tau", "time displacement sigma1 tau"],
}


@dataclass
class Written:
    """A file, the values that a right reading gives, its owner's answers, and how its page is stated."""

    path: Path
    kind: str
    layout: list
    page: str = "alone"
    truths: list = field(default_factory=list)
    names: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)
    facts: dict = field(default_factory=dict)
    stated: dict = field(default_factory=dict)


def curves(kind, random):
    """Every quantity of one test, with compression positive."""
    count, cell = random.integers(8, 60), random.choice([50.0, 100, 200, 400])
    e0, size = random.uniform(0.55, 1.4), (0.02, 0.07)
    if kind in ("drained", "undrained", "direct shear"):
        size = (0.1, 0.05)
        eps1 = np.linspace(0, 1, count) ** 1.7 * random.uniform(0.1, 0.25)
        rise = eps1 / (eps1 + random.uniform(0.002, 0.015))
        late = 1 - np.exp(-((eps1 / random.uniform(0.04, 0.1)) ** 2))
        dense = random.random() < 0.5
        if kind == "undrained":
            p = cell * (
                1 - 0.3 * rise + (random.uniform(0.2, 2) if dense else -random.uniform(0.3, 0.65)) * late
            )
            q, epsv = 1.3 * p * rise, 0 * eps1
            sigma3 = p - q / 3
        else:
            q, sigma3 = cell * rise * (3.6 - 1.2 * late if dense else 2.3), np.full(count, cell)
            epsv = 0.008 * rise - 0.04 * late if dense else 0.03 * eps1 / (eps1 + 0.04)
        sigma1 = sigma3 + q
    else:
        sigma1 = 12.5 * 2.0 ** np.arange(random.integers(5, 9))
        if kind == "constant rate" or (kind != "steps in time" and random.random() < 0.4):
            sigma1 = np.linspace(10, sigma1[-1], count)
        peak = len(sigma1)
        sigma1 = np.concatenate([sigma1, sigma1[-1] / 2.0 ** np.arange(1, random.choice([1, 4]))])
        most = np.maximum.accumulate(sigma1)
        shape = (most / most[-1]) ** random.uniform(0.4, 0.9) + 0.04 * np.log(sigma1 / most)
        eps1 = random.uniform(0.02, 0.2) * (shape - shape[0])
        epsv = eps1 * {"isotropic": 3, "ratio": 1.3}.get(kind, 1) / (2 if kind == "isotropic" else 1)
        eps1 = epsv / 3 if kind == "isotropic" else eps1
        sigma3 = sigma1 * (1 if kind == "isotropic" else random.uniform(0.35, 0.7))
    values = {
        "eps1": eps1,
        "epsv": epsv,
        "sigma1": sigma1,
        "sigma3": sigma3,
        "time": 30.0 * np.arange(len(eps1)),
    }
    if kind == "steps in time":
        done = np.array([0.1, 0.3, 0.7, 0.95, 1])
        eps1 = (np.r_[0, eps1[:-1]][:, None] + np.diff(eps1, prepend=0)[:, None] * done).ravel()
        values = {name: np.repeat(own, 5) for name, own in values.items()} | {"eps1": eps1, "epsv": eps1}
        values |= {"time": np.tile([6.0, 60, 600, 6000, 86400], len(sigma1))}
        values["stage"], peak = np.repeat(np.arange(1.0, len(sigma1) + 1), 5), 5 * peak
    values["loading"] = np.arange(len(values["eps1"])) < (count if size[0] == 0.1 else peak)
    return completed(values, e0, size, cell, kind), size


def completed(values, e0, size, cell, kind):
    eps1, epsv, sigma1, sigma3 = (values[name] for name in ("eps1", "epsv", "sigma1", "sigma3"))
    q, area = sigma1 - sigma3, np.pi / 4 * size[1] ** 2
    total = np.full(len(q), cell + 300)
    if kind == "constant rate":  # the mean of a parabola is two thirds of its height
        base = 0.2 * (sigma1 - sigma1[0]) * values["loading"]
        total = sigma1 + 2 / 3 * base
        return values | {"total": total, "u": base, "load": total * area, "displacement": eps1 * size[0]}
    e = e0 - (1 + e0) * epsv
    return values | {
        "total": total + q,
        "cv": 20 / np.sqrt(1 + np.arange(len(q))),
        "before": np.r_[e0, e[:-1]],
        "after": e,
        "q": q,
        "p": sigma3 + q / 3,
        "eps3": (epsv - eps1) / 2,
        "e": e,
        "cell": total,
        "u": total - sigma3,
        "tau": q / 4,
        "displacement": eps1 * size[0],
        "load": q * area / (1 - eps1) if kind in ("drained", "undrained") else sigma1 * area,
    }


def with_consolidation(values):
    """Isotropic consolidation before the shearing, with the strains running on."""
    share = np.linspace(0.05, 1, 6)
    before = {name: np.full(6, own[0]) for name, own in values.items()}
    before |= {name: share * values[name][0] for name in ("sigma1", "sigma3", "p")}
    before |= dict.fromkeys(("cell", "total"), before["sigma3"] + before["u"])
    moved = {"eps1": 0.003, "eps3": 0.003, "epsv": 0.009, "displacement": 0.0003}
    before |= {name: share * amount for name, amount in moved.items()}
    joined = {name: np.r_[before[name], own + moved.get(name, 0)] for name, own in values.items()}
    return joined | {"stage": np.r_[np.ones(6), np.full(len(values["q"]), 2)]}


class Laboratory:
    """One laboratory's habits, which hold for every test in its file."""

    def __init__(self, seed, folder):
        self.random = np.random.default_rng(seed)
        chance, one_of = self.chance, self.one_of
        kind = one_of([*KINDS, "oedometer", "oedometer", "drained", "drained", "undrained", "undrained"])
        layout, self.sheared = one_of(LAYOUTS[kind]).split(), kind in ("drained", "undrained")
        self.words = words = dict(zip(ORDER.split(), one_of(HEADINGS).split("|"), strict=True))
        words |= {"tau": "Shear stress", "cv": "cv", "total": one_of(["Total axial stress", "σ1", "CH7"])}
        words |= one_of(
            [{"before": "Initial void ratio", "after": "Final void ratio"}, {"before": "e0", "after": "e"}]
        )
        self.confined = bool({"sigma3", "p", "cell"} & set(layout))
        self.consolidates = self.sheared and self.confined and "e" not in layout and chance(0.25)
        layout = (["stage"] if self.consolidates and chance(0.7) else []) + layout
        self.signs = signs = dict.fromkeys(layout, 1)
        if not {"u", "cell"} & set(layout) and chance(0.15):  # tension is positive
            signs |= {
                name: -1
                for name in layout
                if name not in ("e", "time", "stage", "tau", "cv", "before", "after")
            }
        elif chance(0.3):
            signs |= {
                x: -1 for x in ("eps3", "displacement") if x in layout and (self.sheared or x != "eps3")
            }
            if "epsv" in layout and words["epsv"] != "epsv":
                signs["epsv"] = -1
        self.units = {family: one_of(units) for family, units in UNITS.items()}
        self.placing = one_of(["{} [{}]", "{} ({})", "{} ({})", "row", "row", "{}, {}", "none"])
        self.dial = self.random.uniform(0.003, 0.01) * chance(0.3)
        self.order = self.random.permutation(layout).tolist()
        self.extras = [
            (x, self.random.integers(len(layout) + 1))
            for x in ("Temperature", "Line", "Operator")
            if chance(0.25)
        ]
        if kind == "oedometer" and layout == ["sigma1", "e"] and chance(0.25):
            self.extras.append((words["eps1"], 2))  # never filled in
        self.noted = [chance(0.5) for _ in range(3)]
        self.written = Written(Path(folder) / f"{seed}.{one_of(['csv', 'txt', 'xlsx'])}", kind, layout)

    def chance(self, share):
        return self.random.random() < share

    def one_of(self, items):
        return list(items)[self.random.integers(len(items))]

    def test(self):
        """The remarks, the rows of headings and the readings of one more test."""
        written = self.written
        truth, size = curves(written.kind, self.random)
        written.truths.append(truth)
        values = truth | ({"sigma1": truth["sigma3"]} if written.kind == "direct shear" else {})
        values = with_consolidation(values) if self.consolidates else values
        values = values | {
            "displacement": values["displacement"] + self.dial * (written.kind != "steps in time")
        }
        columns = []
        for name in self.order:
            unit, title = self.units.get(FAMILY.get(name), ""), self.words[name]
            scale = UNITS[FAMILY[name]][unit] if unit else 1
            columns.append(
                [title, unit, *(float(f"{self.signs[name] * x / scale + 0:.6g}") for x in values[name])]
            )
            written.names[title] = OUR_NAMES.get(name, name)
            written.units[title] = unit.replace("-", "fraction")
        count = len(columns[0]) - 2
        others = {
            "Temperature": ["°C", *np.round(20 + self.random.normal(0, 0.2, count), 1).tolist()],
            "Line": ["", *range(1, count + 1)],
            "Operator": ["", *["AB"] * count],
        }
        for title, place in self.extras:
            columns.insert(place, [title, *others.get(title, ["%", *[0] * count])])
        written.facts |= {
            "height": f"{size[0] * 1000:g}mm",
            "diameter": f"{size[1] * 1000:g}mm",
            "stage": "2",
        }
        written.facts["epsv_sign"] = "compression" if self.signs.get("epsv", 1) > 0 else "dilation"
        titles, units, *rows = (list(row) for row in zip(*columns, strict=True))
        if self.placing == "row":
            head = [titles, [f"({unit})" if unit else "" for unit in units]]
        else:
            form = "{}" if self.placing == "none" else self.placing
            head = [[form.format(*pair) if pair[1] else pair[0] for pair in zip(titles, units, strict=True)]]
        notes = [["Height", f"{size[0] * 1000:g} mm"], ["Diameter", f"{size[1] * 1000:g} mm"]] * self.noted[0]
        if self.sheared and not self.confined and (self.noted[1] or written.page != "alone"):
            notes += [["Effective cell pressure", f"{truth['sigma3'][0]:g} kPa"]]
        return notes + [["Job", 2041], ["Specific gravity", 2.65]] * self.noted[2], head, rows


def alone(lab):
    notes, head, rows = lab.test()
    table = head + rows
    if lab.chance(0.5):
        table = [["Simulated test"], *notes, [], *table]
    else:
        for row, note in zip(table, notes, strict=False):
            row += ["", *note]
    return table + [[], ["Checked by CD"]] * lab.chance(0.3)


def several(lab):
    return [lab.test() for _ in range(lab.random.integers(2, 5))]


def side_by_side(lab):
    lab.written.stated = {"tests": "side-by-side"}
    blocks = [
        [[f"No. {at + 1}A"], *notes, *head, *rows] for at, (notes, head, rows) in enumerate(several(lab))
    ]
    width = len(blocks[0][-1]) + lab.random.integers(2)
    lines = zip_longest(*blocks, fillvalue=[])
    return [[cell for row in line for cell in [*row, *[""] * width][:width]] for line in lines]


def stacked(lab):
    lab.written.stated = {"tests": "stacked"}
    return [
        x
        for at, (notes, head, rows) in enumerate(several(lab))
        for x in [[f"No. {at + 1}A"], *notes, *head, *rows, []]
    ]


def run_together(lab):
    lab.written.stated = {"tests": "stacked"}
    tests = several(lab)
    return [*tests[0][0], *tests[0][1], *(row for _, _, rows in tests for row in rows)]


def by_hole_and_depth(lab):
    tests, titles = several(lab), lab.one_of([["Hole", "Depth (m)"], ["Reikä", "Syvyys (m)"]])
    lab.written.stated = {"columns": dict.fromkeys(titles, "specimen")}
    places = [["B1", 2.5], ["B1", 6.5], ["B2", 2.5], ["B2", 4.5]]
    head = [[*lead, *row] for lead, row in zip([titles, ["", ""]], tests[0][1], strict=False)]
    return [
        *tests[0][0],
        *head,
        *([*at, *row] for at, test in zip(places, tests, strict=False) for row in test[2]),
    ]


def in_a_range(lab):
    """Beside and above the test are results that were worked out from it, under headings like its own."""
    notes, head, rows = lab.test()
    own = [*notes, *head, *rows]
    other = [["Stress (kPa)", "Strain (%)"], *([50 * at, 0.7 * at] for at in range(1, len(own) + 3))]
    lab.written.stated = {"cells": f"D3:{chr(ord('C') + len(rows[0]))}{len(own) + 2}"}
    return [[*left, "", *right] for left, right in zip(other, [[], [], *own, []], strict=True)]


def across(lab):
    notes, head, rows = lab.test()
    lab.written.stated = {"steps": "across"}
    return [*notes, [], *(list(column) for column in zip(*head, *rows, strict=True))]


def a_column_for_each_load(lab):
    lab.order, lab.extras, lab.signs = (
        ["time", "sigma1", lab.written.layout[-1]],
        [],
        dict.fromkeys(lab.signs, 1),
    )
    lab.placing, lab.written.stated = "{} ({})", {"steps": "across"}
    notes, ((time, _, reading),), rows = lab.test()
    loads = [f"{row[1]} {lab.units['stress']}" for row in rows[::5]]
    body = [[rows[at][0], *(row[2] for row in rows[at::5])] for at in range(5)]
    return [*notes, ["", *loads], [time, *[reading] * len(loads)], *body]


def write(seed, folder):
    lab = Laboratory(seed, folder)
    written = lab.written
    pages = [alone] * 6 + [side_by_side, stacked, in_a_range]
    # Where tests share their remarks, each needs its cell pressure in a column.
    pages += (
        [run_together, by_hole_and_depth]
        if (lab.confined or not lab.sheared) and not lab.consolidates
        else []
    )
    pages += {"oedometer": [across] * 2, "steps in time": [a_column_for_each_load] * 3}.get(written.kind, [])
    page = lab.one_of(pages)
    written.page = page.__name__.replace("_", " ")
    table = page(lab)
    save(
        table,
        written,
        lab.one_of([",", ";", "\t"]),
        lab.chance(0.5),
        lab.one_of(["utf-8", "utf-8-sig", "utf-16"]),
    )
    return written


def save(table, written, separator, other_way, encoding):
    if written.path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in table:
            book.active.append([None if cell == "" else cell for cell in row])
        if other_way and "cells" not in written.stated:
            summary = book.create_sheet("Summary", 0)
            for row in [["Test", "q (kPa)", "Axial strain (%)"], ["A", 310, 6], ["B", 520, 8], ["C", 150, 3]]:
                summary.append(row)
        book.save(written.path)
        return
    comma = other_way and separator != ","
    written.facts["decimal"] = "comma" if comma else "point"

    def cell(value):
        text = str(value).replace(".", ",") if comma and isinstance(value, float) else str(value)
        return f'"{text}"' if separator in text else text

    written.path.write_text("".join(separator.join(map(cell, row)) + "\n" for row in table), encoding)
