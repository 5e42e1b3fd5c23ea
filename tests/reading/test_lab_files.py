"""Simulated files in the layouts of lab rigs and simulators, each of which was once misread."""

import io
import re
import zipfile

import numpy as np
import pytest
from pytest import approx
from saved_tables import CURVES, POINTS, points, read, text, workbook
from support import grid, level1, steps

from extractor import ExtractorError
from extractor.domain.errors import message_of

GATE = grid(steps(0, 3, 0.25), [0.5])
SWEEP = np.column_stack((*GATE, level1(*GATE).round(10) + 1e-10))


def refusal(content, **facts):
    with pytest.raises(ExtractorError) as refused:
        read(content, **facts)
    return message_of(refused.value)


def easyexpert(rows, entry):
    head = (
        "ApplicationTest, t\nDutParameter, Name, Polarity, Temp\nDutParameter, Value, 1, 60"
        if entry
        else "PrimitiveTest, I/V Sweep\nTestParameter, Channel.VName, Vg, Vd, Vsubs\n"
        "TestParameter, Channel.Mode, V, V, V\nTestParameter, Channel.Func, VAR1, CONST, CONST\n"
        "TestParameter, Measurement.Bias.Source, 0, 0.5, -1"
    )
    data = "".join(f"DataValue, {g}, {d}, {i}\n" for g, d, _, i in rows.tolist())
    return (
        f"SetupTitle, t\n{head}\nMetaData, TestRecord.EntryPoint, {str(entry).lower()}\n"
        f"DataName, Vg, Vd, Id\n{data}"
    )


@pytest.mark.parametrize("order", [1, -1])
def test_a_primitive_test_with_its_application_tests_rows_is_one_sweep(order):
    (found,) = read("".join([easyexpert(SWEEP, True), easyexpert(SWEEP, False)][::order]))
    assert (len(found.sweep), found.temp, set(found.sweep.vbs)) == (13, approx(333.15), {-1})


def test_primitive_tests_of_its_parts_add_nothing_and_others_take_its_temperature():
    parts = "".join(easyexpert(curve, False) for curve in CURVES)
    found = read(easyexpert(POINTS, True) + parts + easyexpert(SWEEP, False))
    assert [(len(r.sweep), round(r.temp)) for r in found] == [(27, 333), (13, 333)]


def printed(*tables):
    return "".join(
        f"{'-' * 80}\nIndex v-sweep{' @m.x1.mlong_nam' * len(vectors)}\n{'-' * 80}\n"
        + text("", np.column_stack((range(13), SWEEP[:, 0], *vectors)), "\t", "{:g}")
        for vectors in tables
    )


@pytest.mark.parametrize("more", [[], [1], [2], [3], [3, 2]])
def test_a_listing_whose_names_are_cut_alike(more):
    current = SWEEP[:, 3]
    listing = printed([current * 3, current, current / 9], *([current * 1e-9] * n for n in more))
    assert points(listing, columns=["vg=v-sweep", "id=4"], vds=0.5) == approx(SWEEP, rel=1e-5)
    assert "both id and vg" in refusal(listing, columns=["vg=v-sweep", "id=2"], vds=0.5)


def test_such_a_listing_printed_again_is_another_sweep():
    runs = [[[SWEEP[:, 3] * k] * 3, [SWEEP[:, 3] * 1e-9]] for k in (1, 2)]
    given = {"columns": ["vg=2", "id=3"], "step": "vds=0.5,1"}
    assert len(points(printed(*runs[0], *runs[1]), **given)) == 26


def stepped(name, values, factors, lengths=(1,)):
    rows = [
        (value, length, g, d, i * factor / length)
        for value, factor in zip(values, factors, strict=True)
        for length in lengths
        for g, d, _, i in SWEEP.tolist()
    ]
    return "\n".join([f"{name},L (um),Vgs,Vds,Id", *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("values", [(2, 3), ("thin", "thick")])
def test_a_column_that_tells_sweeps_apart_is_named_and_gives_a_device_for_each_size(values):
    table = stepped("oxide", values, (1, 0.9), lengths=(1, 2))
    assert "--column device=oxide" in refusal(table) and "repeats" not in refusal(table)
    found = read(table, columns=["device=oxide"])
    assert {r.device.name for r in found} == {f"d_{v}_l{l}u" for v in values for l in (1, 2)}


@pytest.mark.parametrize(
    ("name", "values", "factor", "advised"),
    [("note", (0, 0), 0.9, True), ("note", (0, 0), 0.5, False), ("Run", (1, 2), 0.5, True)],
)
def test_repeats_are_advised_only_where_they_are_likely(name, values, factor, advised):
    assert ("--step repeats" in refusal(stepped(name, values, (1, factor)))) == advised


@pytest.mark.parametrize("form", ["{} {:.4f} uA", "{}{:+.4f}e-6"])
@pytest.mark.parametrize("marked", [0, 7])
def test_a_status_letter_before_a_reading(form, marked):
    letters = ["N"] * 13
    letters[marked], letters[12] = "C", "V"
    rows = (f"{g}\t{form.format(k, i * 1e6)}" for k, (g, *_, i) in zip(letters, SWEEP, strict=True))
    (found,) = read("\n".join(["Vg\tId", *rows]), vds=0.5)
    assert found.sweep.id == approx(SWEEP[:12, 3], abs=1e-10)
    assert any(note.endswith(f"kept: C on line {marked + 2}") for note in found.notes)


@pytest.mark.parametrize("gap", [0, 1, 2])
@pytest.mark.parametrize("over", [["Vds=0.5V"] * 2, ["Vds=0.5V", None], [None, "Vds=0.5V"]])
@pytest.mark.parametrize("names", [["Id"] * 3, ["Id", None, None]])
@pytest.mark.parametrize("order", [1, -1])
def test_a_gate_sweep_beside_a_family(gap, over, names, order):
    left = [over, ["Vgs", "Id"], *SWEEP[:, [0, 3]].tolist()]
    family = np.column_stack((CURVES[0, :, 1], *CURVES[:, :, 3])).tolist() + [[None] * 4] * 4
    right = [[None, "Vgs=1V", "Vgs=2V", "Vgs=3V"], ["Vds", *names], *family]
    first, second = [left, right][::order]
    sheet = [a + [None] * gap + b for a, b in zip(first, second, strict=True)]
    assert points(workbook(data=sheet)) == approx(np.vstack([SWEEP, POINTS][::order]))


@pytest.mark.parametrize("header", ["Width: 1\tLength: 0", "W = 0\nL = 0 um", "M: 0"])
def test_a_size_that_nobody_filled_in_is_a_note(header):
    (found,) = read(f"{header}\n" + text("Vg\tVd\tVb\tId", SWEEP, "\t"))
    assert (found.device.w, found.device.l, found.device.m) == (None, None, 1)
    assert any("is not used" in note for note in found.notes)


@pytest.mark.parametrize("last", ["V_gate = 2", "Vgs=2V,Vbs=0V", "Gate voltage = 2 V"])
@pytest.mark.parametrize("current", ["I_channel", "Id"])
def test_a_heading_with_nothing_under_it_states_a_bias(last, current):
    assert points(text(f"V_drain,{current},{last}", CURVES[1][:, [1, 3]])) == approx(CURVES[1])


def test_a_workbook_whose_cells_share_a_huge_string_is_refused_without_copying_it(monkeypatch):
    monkeypatch.setattr("extractor.reading.source.workbook._compact", None)
    out = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(data=[["shared"] * 30] * 100))) as small,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as large,
    ):
        large.writestr(
            "xl/sharedStrings.xml",
            '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
            f"<si><t>{'x' * 2**20}</t></si></sst>",
        )
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
        for name in set(small.namelist()) - {"xl/sharedStrings.xml"}:
            xml = re.sub(r't="inlineStr"><is>.*?</is>', 't="s"><v>0</v>', small.read(name).decode())
            large.writestr(name, xml.replace("</Types>", listed))
    assert len(out.getvalue()) < 30_000 and "characters of text" in refusal(out.getvalue())
