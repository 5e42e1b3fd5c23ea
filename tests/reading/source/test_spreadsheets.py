"""What Excel does to ordinary files: code pages in manifests, and stray cells in sheets."""

import io
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt
from saved_tables import CLEAN, POINTS, assert_points_or_a_clear_error, points, read

import extractor

WORDS = {
    "cp1252": "Prüfkörper",
    "cp1250": "Měření",
    "cp1251": "Образец",
    "cp932": "試料の表",
    "cp936": "测试样品",
    "cp949": "시료",
    "cp950": "測試樣品",
    "cp1253": "Δείγμα",
    "cp1254": "Işık",
}


@pytest.mark.parametrize("page", WORDS)
def test_a_manifest_is_read_in_the_code_page_of_its_files(page):
    word = WORDS[page]
    Path(f"{word}.csv").write_text(CLEAN)
    Path("m.csv").write_text(f"file;w;lot\n{word}.csv;10u;{word}\ngone.csv;1u;\n", page)
    found, gone = extractor.ingest(None, manifest="m.csv")
    assert found.measurements[0].device.tags == {"lot": word} and gone.status == "refused"
    assert f"code page {page[2:]}" in found.notes[0]


@pytest.mark.parametrize("page", ["cp1252", "cp1251", "cp932", "cp936", "cp949"])
def test_plain_file_names_leave_it_to_the_spelling(page):
    Path("a.csv").write_text(CLEAN)
    Path("m.csv").write_text(f"file,tech\na.csv,{WORDS[page]}\n", page)
    (found,) = extractor.ingest(None, manifest="m.csv")
    assert found.measurements[0].device.tech == WORDS[page] and WORDS[page] in found.notes[0]


@pytest.mark.parametrize(("names", "why"), [("", "under no Windows"), ("èи", "different files")])
def test_a_code_page_that_the_files_do_not_settle(names, why):
    for name in names:
        Path(f"{name}.csv").write_text(CLEAN)
    Path("m.csv").write_text("file\nè.csv\n", "cp1252")
    with pytest.raises(extractor.ExtractorError, match=f"line 2: .*{why}.*CSV UTF-8"):
        extractor.ingest(None, manifest="m.csv")


def sheet(suffix, extra, rows=None):
    """`extra` maps a row and a column, from 1, to a value. None is an empty, styled cell."""
    rows = rows or [["vgs", "vds", "vbs", "id"], *POINTS.tolist()]
    cells = {(n, k): v for n, row in enumerate(rows, 1) for k, v in enumerate(row, 1)} | extra
    book, out = openpyxl.Workbook() if suffix == "xlsx" else xlwt.Workbook(), io.BytesIO()
    page = book.active if suffix == "xlsx" else book.add_sheet("Sheet")
    for (n, k), value in cells.items():
        if suffix == "xlsx":
            page.cell(n, k, value).font = openpyxl.styles.Font(bold=True)
        else:
            page.write(n - 1, k - 1, value)
    book.save(out)
    return out.getvalue()


CORNERS = {"xlsx": (2**20, 2**14), "xls": (2**16, 2**8)}


@pytest.mark.parametrize("suffix", CORNERS)
@pytest.mark.parametrize("value", [None, "x", 7.5])
@pytest.mark.parametrize("place", ["corner", "below", "by the headings", "by a point"])
def test_one_stray_cell_costs_nothing(suffix, value, place):
    n, k = CORNERS[suffix]
    at = {"corner": (n, k), "below": (n // 4, 4), "by the headings": (1, k), "by a point": (9, k)}
    content = sheet(suffix, {at[place]: value})
    (found,) = read(content)
    np.testing.assert_allclose(found.sweep.id, POINTS[:, 3])
    assert any("far from its table" in note for note in found.notes) == (value is not None)


@pytest.mark.parametrize("suffix", CORNERS)
def test_a_sparse_sheet_is_never_loaded_as_a_rectangle(suffix, monkeypatch):
    monkeypatch.delattr("python_calamine.CalamineWorkbook")  # its memory is not traced
    content = sheet(suffix, {(60_000, 250): "x"})
    read(content)  # for the imports
    tracemalloc.start()
    try:
        np.testing.assert_allclose(points(content), POINTS)
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20
    finally:
        tracemalloc.stop()


def test_a_far_cell_that_states_something_is_kept():
    rows = [[], ["vgs", "vds", "id"], *POINTS[:, [0, 1, 3]].tolist()]
    assert set(read(sheet("xlsx", {(1, 900): "Vbs = -1 V"}, rows))[0].sweep.vbs) == {-1}


def test_an_error_cell_in_a_sparse_xls_is_no_reading():
    book, out = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("Sheet")
    for n, row in enumerate([["vgs", "vds", "vbs", "id"], *POINTS.tolist()]):
        for k, value in enumerate(row):
            if (n, k) == (5, 3):
                page.row(n).set_cell_error(k, "#DIV/0!")
            else:
                page.write(n, k, value)
    page.write(60_000, 200, "x")
    book.save(out)
    np.testing.assert_allclose(points(out.getvalue()), np.delete(POINTS, 4, axis=0))


@pytest.mark.parametrize("suffix", CORNERS)
def test_damaged_sparse_workbooks(suffix):
    rng, content = np.random.default_rng(3), sheet(suffix, {(2000, 250): "x"})
    for _ in range(100):
        data = bytearray(content)
        data[rng.integers(len(data))] = rng.integers(256)
        assert_points_or_a_clear_error(bytes(data[: rng.choice([10**6, 10**6, 3000])]), {})
