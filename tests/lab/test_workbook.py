import zipfile

import openpyxl
import pytest
from pytest import approx

from soilbayes.errors import InputError, SoilbayesWarning
from soilbayes.lab.options import ReadOptions
from soilbayes.lab.read import read_specimens
from soilbayes.limits import LIMITS

HEAD = ["sigma1 [kPa]", "eps1 [%]"]
BODY = [[12.5, 0.5], [100, 1.125], [1600, 4.5]]

FORMS = {
    "clean": [HEAD, *BODY],
    "titles, units row and gaps": [
        ["Test 3", None, 2024],
        [],
        ["σ1", "Axial Strain"],
        ["kPa", "%"],
        BODY[0],
        [],
        *BODY[1:],
    ],
    "numbers as text": [HEAD, ["12,5", "0,5"], [100, 1.125], [" 1600 ", "4,5"]],
    "remarks beside and below": [HEAD, [*BODY[0], None, "seating"], *BODY[1:], ["Checked by AB"]],
    "offset": [[], [], *([None, None, *row] for row in [HEAD, *BODY])],
}


@pytest.fixture
def save(tmp_path):
    def save(sheets, change=lambda book: None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def check(specimen):
    assert specimen.readings["sigma1"].values == approx([12.5, 100, 1600])
    assert specimen.readings["eps1"].values == approx([0.005, 0.01125, 0.045])


@pytest.mark.parametrize("rows", FORMS.values(), ids=FORMS)
def test_forms(save, rows):
    (specimen,) = read_specimens(save({"Sheet1": rows}))
    assert specimen.name == "book"
    check(specimen)


def test_cells_shown_as_percent_hold_fractions(save):
    def as_percent(book):
        for row in (5, 6, 7):
            cell = book["A"].cell(row, 4)
            cell.value, cell.number_format = cell.value / 100, "0.000%"

    (specimen,) = read_specimens(save({"A": [[], *FORMS["offset"]]}, as_percent))
    check(specimen)
    assert specimen.readings["row"].values.tolist() == [5, 6, 7]


def test_a_test_a_sheet(save):
    path = save({"Notes": [["Depth", 2]], "T1": [["e0", 0.9], HEAD, *BODY], "T2": [HEAD, *BODY], "Empty": []})
    first, second = read_specimens(path)
    assert (first.name, first.covariates, second.name) == ("T1", {"e0": 0.9}, "T2")
    assert "sheets that hold no test: Notes, Empty" in first.notes
    assert [one.name for one in read_specimens(path, ReadOptions(select="t2"))] == ["T2"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [([HEAD], "headings but no numbers"), ([["sigma1 [kPa]", "Painuma"], *BODY], "sheet was left out")],
)
def test_a_sheet_that_may_be_a_test_is_not_dropped_silently(save, rows, message):
    with pytest.warns(SoilbayesWarning, match=message):
        assert len(read_specimens(save({"T1": [HEAD, *BODY], "T2": rows}))) == 1


def test_open_document(tmp_path):
    def row(*cells):
        return "<table:table-row>" + "".join(cells) + "</table:table-row>"

    def number(value, kind="float"):
        return f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'

    head = row(
        *(
            f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
            for text in HEAD
        )
    )
    body = "".join(row(number(stress), number(strain / 100, "percentage")) for stress, strain in BODY)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="A">'
            f"{head}{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    check(*read_specimens(tmp_path / "book.ods"))


def test_a_damaged_workbook(save, write):
    with pytest.raises(InputError, match="not a workbook that can be read"):
        read_specimens(write(save({"A": [HEAD, *BODY]}).read_bytes()[:900], "cut.xlsx"))


def test_one_far_flung_cell_is_refused_before_the_grid_is_built(save):
    with pytest.raises(InputError, match="limit of 40,000,000 cells"):
        read_specimens(save({"A": [HEAD, *BODY]}, lambda book: book["A"].cell(1_048_576, 16_384, 1)))


def test_the_unpacked_size_is_limited(save, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 5000)
    with pytest.raises(InputError, match="limit of 5,000 bytes when unpacked"):
        read_specimens(save({"A": [HEAD, *BODY]}))
