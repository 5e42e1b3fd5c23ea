"""A table gives the same points however it was saved, or a message that names the cause."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from saved_tables import (
    CLEAN,
    CURVES,
    POINTS,
    SAVED,
    WIDE,
    points,
    read,
    text,
)
from support import grid, level1, steps

import extractor
from extractor.domain.errors import message_of
from extractor.reading import limits


@pytest.mark.parametrize("way", SAVED)
def test_same_points_however_saved(way):
    np.testing.assert_allclose(points(SAVED[way]), POINTS, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("size", [0, 10**9], ids=["pandas", "numpy"])
def test_a_long_table_gives_the_same_points_quickly_or_carefully(monkeypatch, size):
    monkeypatch.setattr("extractor.reading.tables.text_table._WORTH_PANDAS", size)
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
    assert message in message_of(refusal.value)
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
        ("d_a", 300.15, 1e-6, 27),
        ("d_a", 358.15, 1e-6, 27),
        ("d_b", 300.15, 2e-6, 27),
    ]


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

    monkeypatch.setattr("extractor.reading.source.workbook.MOST_BYTES", 10**6)
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 2 * 10**6)
    assert "when unpacked" in extractor.ingest(None, "packed.xlsx")[0].message


def test_a_title_with_w_over_l():
    (found,) = read("W/L = 10/1 um, T = 85 C\n" + CLEAN)
    assert (found.device.w, found.device.l, found.temp) == (1e-5, 1e-6, 358.15)


@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_headings_in_bars_are_magnitudes_and_need_the_type(sqlite, separator):
    rows = ["|Vgs|,|Vds| (V),|Vsb|,|Id| (mA)", "1.5,3,1,0.1", "2,3,1,0.5", "2.5,3,1,1.2"]
    Path("m.csv").write_text("\n".join(rows).replace(",", separator))
    assert "--type n" in extractor.ingest(None, "m.csv")[0].message
    for sign, facts in ((1, {"type": "n"}), (-1, {"magnitudes": True})):
        extractor.ingest(sqlite, "m.csv", extractor.Facts(device=f"m{sign}", **facts))
        points = extractor.points(sqlite, extractor.Selection(device=f"m{sign}"))
        first = points[["vgs", "vds", "vbs", "id"]].iloc[0]
        assert list(sign * first) == pytest.approx([1.5, 3, -1, 1e-4])
