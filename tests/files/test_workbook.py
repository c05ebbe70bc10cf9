import io

import openpyxl
import pytest

from mmsim import limits
from mmsim.errors import InputError
from mmsim.files.inputs import InputFile
from mmsim.files.table import read_table

EXPECTED = ["id", "x_m", "y_m", "beta"]


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return InputFile("seats.xlsx", stream.getvalue())


def test_the_table_is_found_among_sheets_and_titles():
    seats = [
        ["Hall 3"],
        [],
        [None, "ID", "X (cm)", "Y (m)"],
        [None, 7, 150, 1.234],
        [],
        [None, "b", "2,5", 2.5],
    ]
    book = book_of(notes=[["Measured in May"], ["id", "name"]], seats=seats, old=[["x", "y"], [0, 0]])
    book["old"].sheet_state = "hidden"
    book["seats"]["B4"].number_format = "000"
    table = read_table(saved(book), EXPECTED)
    assert table.texts("id") == ["007", "b"]
    assert table.numbers("x_m").tolist() == [1.5, 0.025]
    assert table.numbers("y_m").tolist() == [1.234, 2.5]
    assert table.place(1) == "row 6"


def test_percent_and_merged_cells_mean_what_they_show():
    book = book_of(seats=[["x", "y", "beta (%)"], [1, 2, 0.9], [3, 4], [5, 6, 80]])
    book["seats"]["C2"].number_format = "0%"
    book["seats"].merge_cells("C2:C3")
    assert read_table(saved(book), EXPECTED).numbers("beta", 0.5).tolist() == [0.9, 0.9, 0.8]


def test_a_formula_with_no_value_is_not_a_blank():
    table = read_table(saved(book_of(seats=[["x", "y", "beta"], [1, 2, "=0.9"]])), EXPECTED)
    with pytest.raises(InputError, match="row 2, column 'beta': this formula has no stored value"):
        table.numbers("beta", 0.5)


def test_two_likely_sheets_are_ambiguous():
    rows = [["x", "y"], [1, 2]]
    with pytest.raises(InputError, match="sheets 'users' and 'sites'"):
        read_table(saved(book_of(users=rows, sites=rows)), EXPECTED)


def test_a_damaged_or_oversized_workbook_is_refused(monkeypatch):
    file = saved(book_of(seats=[["x", "y"], [5, 6]]))
    with pytest.raises(InputError, match="not a readable"):
        read_table(InputFile(file.name, file.content[:-100]), EXPECTED)
    monkeypatch.setattr(limits, "FILE_BYTES", limits.Limit(len(file.content), "bytes"))
    with pytest.raises(InputError, match="unzipped"):
        read_table(file, EXPECTED)


def test_a_real_workbook_equals_its_csv_export(public_data):
    names = ("example_all_coordinates.xlsx", "seats_converted.csv")
    book, text = (read_table(InputFile.read(public_data / "clough152" / name), EXPECTED) for name in names)
    assert len(book) == 210
    for name in ("x_m", "y_m"):
        assert book.numbers(name, unit="in") == pytest.approx(text.numbers(name) * 0.0254)
