"""A table gives the same points however it was saved, or a message that names the cause."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import grid, level1, steps

import extractor
from extractor import Facts
from extractor.reading import limits
from extractor.reading.facts import checked
from extractor.reading.files import read_file
from extractor.registry import load_plugins

READERS = list(load_plugins().readers.values())
BIASES = grid([1, 2, 3], steps(0, 2, 0.25), inner="vds")
POINTS = np.column_stack((*BIASES, level1(*BIASES).round(10)))
CURVES = POINTS.reshape(3, -1, 4)


def text(header, rows=POINTS, separator=",", form="{:.10g}"):
    return (
        "\n".join([header, *(separator.join(form.format(v) for v in row) for row in rows)]) + "\n"
    )


def read(content, **facts):
    data = content.encode() if isinstance(content, str) else content
    return read_file(data, "d", checked(Facts(**facts)), READERS)


def points(content, **facts):
    (reading,) = read(content, **facts)
    s = reading.sweep
    return np.column_stack((s.vgs, s.vds, s.vbs, s.id))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


CLEAN = text("vgs,vds,vbs,id")
MICRO = text("Vgs,Vds,Vbs,Id (µA)", POINTS * [1, 1, 1, 1e6])
WIDE = np.column_stack((CURVES[0, :, 1], *CURVES[:, :, 3]))
PAIRS = np.hstack(CURVES[:, :, [1, 3]])
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": MICRO.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": MICRO.encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tab": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": text("vgs|vds|vbs|id", separator="|", form='"{:.10g}"')
    .replace(".", ",")
    .replace("|", ","),
    "title": "Wafer 7, die 3\nmeasured 2024-05-01 12:00\nCount,1\n\n" + CLEAN,
    "comments": "# run 1\n# "
    + CLEAN.replace("\n2,0,", "\n# 9,9,9,9\n# the gate moves on, Vg up\n2,0,"),
    "units row": text("Vgs,Vds,Vbs,Id\nV,mV,V,mA", POINTS * [1, 1e3, 1, 1e3]),
    "empty rows and columns": "".join(f",{line},,\n,,,,,,\n" for line in CLEAN.splitlines()),
    "footer": CLEAN + "\nMean,1,0,0.001\nMax,2,0,0.002\nPoints,27,27,\n",
    "footer beside the table": "".join(f",{line}\n" for line in CLEAN.splitlines())
    + "Average,2,1,0,0.001\n",
    "a remark beside a row": CLEAN.replace("\n2,0,", ",,Vt = 0.7\n2,0,"),
    "suffixes": "vgs,vds,vbs,id\n"
    + "".join(f"{g}V,{d * 1e3:g}m,0,{i * 1e6:.10g} µA\n" for g, d, _, i in POINTS),
    "names": text("V_gs,Uds,V(b),Drain Current (A)"),
    "instrument names": text("GateV,DrainV,BulkV,DrainI"),
    "names with spaces": text(
        "Gate Voltage (V)  Vd (V)  Vb (V)  Id [mA]", POINTS * [1, 1, 1, 1e3], " "
    ),
    "units after a slash": text("VGS/V,VDS/V,VBS/V,ID/mA", POINTS * [1, 1, 1, 1e3]),
    "node voltages": text(
        "vg,vd,vb,id,vs", np.column_stack((POINTS + [5, 5, 5, 0], np.full(27, 5)))
    ),
    "source against gate": text("vsg,vds,vsb,id", POINTS * [-1, 1, -1, 1]),
    "index and text columns": "n,when,vgs,vds,vbs,id\n"
    + "".join(f"1,12:00,{line}\n" for line in CLEAN.split()[1:]),
    "wide": text("Vds (V),Id (Vg=1V),Id (Vg=2V),Id (Vg=3V)", WIDE),
    "wide with bare biases": text("vds,vgs = 1,vgs = 2,vgs = 3", WIDE),
    "wide with run-on names": text("Vd,Id_Vg1V,Id_Vg2V,Id_Vg3V", WIDE),
    "pairs": text("Vd,Id@Vgs=1,Vd,Id@Vgs=2,Vd,Id@Vgs=3", PAIRS),
    "pairs under a row of biases": text("Vg=1,,Vg=2,,Vg=3,\nVd,Id,Vd,Id,Vd,Id", PAIRS),
    "unnumbered groups": text(
        ",".join(["GateV,DrainV,DrainI"] * 3), np.hstack(CURVES[:, :, [0, 1, 3]])
    ),
    "stacked": "".join(text(f"Vg = {c[0, 0]:g} V\nvds,id", c[:, [1, 3]]) for c in CURVES),
    "gate only where it changes": "vgs,vds,id\n"
    + "".join(f"{g if d == 0 else ''},{d},{i}\n" for g, d, _, i in POINTS),
    "unit in the title": text("# current in mA\nvgs,vds,vbs,id", POINTS * [1, 1, 1, 1e3]),
    "rows numbered as ID": text("ID,Vg,Vd,Vpw,Current", np.column_stack((np.arange(27), POINTS))),
    "full-width brackets": MICRO.replace("(", "（").replace(")", "）"),
    "xlsx": workbook(
        Notes=[["probe", "card"]],
        Data=[["title"], [], ["vgs", "vds", "vbs", "id"], *POINTS.tolist()],
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_same_points_however_saved(way):
    np.testing.assert_allclose(points(SAVED[way]), POINTS, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("size", [0, 10**9], ids=["pandas", "numpy"])
def test_a_long_table_gives_the_same_points_quickly_or_carefully(monkeypatch, size):
    monkeypatch.setattr("extractor.reading.text_table._WORTH_PANDAS", size)
    monkeypatch.setattr("extractor.reading.text_table._PIECE", 1000)
    biases = grid(steps(0, 3, 0.01), [0.1, 1])
    table = np.column_stack((*biases, level1(*biases) * 1e3))
    plain = text("# Vbs = -1 V\nvgs,vds,x,id (mA)", table)
    for other in (
        *(plain + tail for tail in ("mean,1,1,1\n", "\n\n1,1\n", "\n\n")),
        *(plain.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")),
        plain.replace("vgs,vds", '"vgs","vds"'),
        "\ufeff" + plain.rstrip(),
    ):
        np.testing.assert_allclose(points(plain), points(other), rtol=1e-14)
    np.testing.assert_allclose(points(plain), table * [1, 1, 1, 1e-3] - [0, 0, 1, 0], rtol=1e-9)


@pytest.mark.parametrize("cell", ["", "#REF", "#N/A", "NaN", "9.91e37", "-inf", "-999"])
def test_a_bad_cell_drops_its_point(cell):
    lines = CLEAN.split("\n")
    for n in (5, 9):
        lines[n] = lines[n].rpartition(",")[0] + "," + cell
    (reading,) = read("\n".join(lines))
    np.testing.assert_allclose(reading.sweep.id, np.delete(POINTS[:, 3], [4, 8]))
    assert any("2 points dropped" in note and "line 6" in note for note in reading.notes)


PMOS = POINTS * [-1, -1, 1, -1]
TWICE = np.vstack((CURVES[1], CURVES[2]))[:, [1, 3]]


@pytest.mark.parametrize(
    ("content", "given", "message", "remedy", "expected"),
    [
        (text("", POINTS), {}, "--column id=", {"columns": ["vg=1", "vd=2", "id=4"]}, POINTS),
        (text("vds,id", CURVES[1][:, [1, 3]]), {}, "--vgs", {"vgs": "2V"}, CURVES[1]),
        (
            text("vgs,vds,vbs,id", POINTS * [1, 1, 1, -1]),
            {},
            "--column id=-id",
            {"columns": ["id=-id"]},
            POINTS,
        ),
        (CLEAN, {"type": "p"}, "--magnitudes", {"magnitudes": True}, PMOS),
        (
            text("vgs,vds,vbs,id", PMOS * [1, 1, 1, -1]),
            {"type": "p"},
            "--magnitudes",
            {"magnitudes": True},
            PMOS,
        ),
        (text("vgs,vds,vbs,id", PMOS), {"type": "n"}, "--type p", {"type": "p"}, PMOS),
        (text("vg,vd,x,id", PMOS + [3, 3, 0, 0]), {"type": "p"}, "--vs", {"vs": 3}, PMOS),
        (
            text("vgs,vds,vbs,id", POINTS * [1, 1, 1, 1e3]),
            {"w": "10u"},
            "id=1m*id",
            {"columns": ["id=1m*id"]},
            POINTS,
        ),
        (
            text("vgs,vds,vbs,id", POINTS * [1e3, 1, 1, 1]),
            {},
            "vgs=1m*vgs",
            {"columns": ["vgs=1m*vgs"]},
            POINTS,
        ),
        (
            text("vgs,vds,vbs,Id (A/um)", POINTS / [1, 1, 1, 10]),
            {},
            "not a multiple of A",
            {"columns": ["id=10*Id"]},
            POINTS,
        ),
        (
            text("vds,id", TWICE),
            {"vgs": 2},
            "--step",
            {"vgs": None, "step": "vgs=2:3:1"},
            POINTS[9:],
        ),
        (text("vds,1,2,3", WIDE), {}, "step", {"columns": ["vgs=step"]}, POINTS),
        (text("vgs,vds,Id(M2),Id(M1)"), {}, "could be id", {"columns": ["id=Id(M1)"]}, POINTS),
        (
            "vgs;vds;id (uA)\n1;1;1,500\n2;1;2,500\n",
            {},
            "--decimal",
            {"decimal": ","},
            [[1, 1, 0, 1.5e-6], [2, 1, 0, 2.5e-6]],
        ),
    ],
)
def test_ambiguity_is_refused_with_the_option_that_settles_it(
    content, given, message, remedy, expected
):
    with pytest.raises(extractor.ExtractorError) as refusal:
        read(content, **given)
    assert message in str(refusal.value)
    np.testing.assert_allclose(points(content, **given | remedy), expected, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        ("vgs,vds,id\n", "no table"),
        (CLEAN.replace("1,0.5,0,", "1,0.5x,0,"), "line 4: '0.5x' is not a number"),
        (CLEAN.replace("1,0.5,0,", "1,0,5,0,"), "line 4: 5 fields"),
        (text("vgs,vds,vbs,id", form="{:.5e}")[:-7], "line 28: the file ends in mid-number"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(content, message):
    with pytest.raises(extractor.ExtractorError, match=message):
        read(content)


def test_devices_and_temperatures_in_one_table_stay_apart():
    body = CLEAN.split()[1:]
    rows = [
        f"{name},{temp},{length},{line}"
        for name, temp, length in (("a", 27, 1), ("a", 85, 1), ("b", 27, 2))
        for line in body
    ]
    found = read("\n".join(["device,Temp (C),L (um),vgs,vds,vbs,id", *rows]))
    assert [(r.device.name, r.temp, r.device.l, len(r.sweep)) for r in found] == [
        ("d_a", 300.15, 1e-6, 27), ("d_a", 358.15, 1e-6, 27), ("d_b", 300.15, 2e-6, 27),
    ]  # fmt: skip


def test_long_serial_numbers_stay_apart():
    rows = [f"{serial},{line}" for serial in (1000001, 1000002) for line in CLEAN.split()[1:]]
    found = read("\n".join(["device,vgs,vds,vbs,id", *rows]))
    assert [r.device.name for r in found] == ["d_1000001", "d_1000002"]


def test_facts_in_the_title_are_used_unless_given():
    content = "# device: M7\n# W = 10u, L = 0.5 um\n# temp: 85C\n" + CLEAN
    (own,), (given,) = read(content), read(content, w="2u")
    assert (own.device.name, own.device.w, own.device.l, own.temp) == ("M7", 1e-5, 5e-7, 358.15)
    assert given.device.w == 2e-6
    assert any("the file says w" in note for note in given.notes)


def test_limits_are_refused_before_reading(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    assert "limit" in extractor.ingest(None, "huge.csv")[0].message
    with pytest.raises(extractor.ExtractorError, match="limit"):
        read(b"vgs,id\n" + b"1,1\n" * 6_000_000)

    book = openpyxl.Workbook()
    for n in range(1, 3000):
        book.active[f"A{n}"] = book.active[f"XFD{n}"] = 1
    book.save("sparse.xlsx")
    assert "cells, the limit" in extractor.ingest(None, "sparse.xlsx")[0].message

    monkeypatch.setattr("extractor.reading.workbook.MOST_BYTES", 10**6)
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 2 * 10**6)
    assert "when unpacked" in extractor.ingest(None, "packed.xlsx")[0].message


def test_a_title_with_w_over_l():
    (found,) = read("W/L = 10/1 um, T = 85 C\n" + CLEAN)
    assert (found.device.w, found.device.l, found.temp) == (1e-5, 1e-6, 358.15)
