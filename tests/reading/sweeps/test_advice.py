"""Nothing is lost or misread: a table is read right, or its refusal's advice makes it so."""

import numpy as np
import pytest
from layouts import POINTS, draw, follow
from saved_tables import CURVES, PAIRS, WIDE, points, read, text, workbook
from support import ekv, steps

from extractor import ExtractorError
from extractor.domain.errors import message_of


def read_as_advised(layout, by_position):
    facts = {}
    for _ in range(6):
        try:
            return read(layout.text, **facts), facts
        except ExtractorError as refusal:
            facts = follow(message_of(refusal), layout, facts, by_position)
    raise AssertionError(f"the advice goes round in circles: {facts}")


def check_layout(seed):
    layout = draw(seed)
    (reading,), facts = read_as_advised(layout, by_position=seed % 2)
    np.testing.assert_allclose(points(layout.text, **facts), POINTS, rtol=1e-8)
    passed_over = "".join(note for note in reading.notes if "columns passed over" in note)
    assert bool(passed_over) == bool(layout.unstored), passed_over
    assert all(name in passed_over for name in layout.unstored)


@pytest.mark.parametrize("batch", range(10))
def test_generated_layouts(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        check_layout(seed)


FAMILY = CURVES.reshape(-1, 4)
ONE = CURVES[1]
CURVE = ONE[:, [1, 3]]
WIDE_MA = WIDE * [1, 1e3, 1e3, 1e3]
BY_POSITION = {"columns": ["vd=1", "id=2"]}


def kickstart(drain, gate):
    kinds = [
        f"{drain} Time (s)",
        f"{drain} Voltage (V)",
        f"{drain} Current (A)",
        f"{gate} Voltage (V)",
    ]
    header = ["Index"] + [f'"{gate} = {g}V{kind}"' for g in (1, 2, 3) for kind in kinds]
    groups = [np.column_stack((np.arange(9), c[:, [1, 3, 0]])) for c in CURVES]
    settings = "Project,demo\nStart,0,1\nStop,2,3\nDelay,1,1\nPoints,9,3\n"
    statistics = "\nMin" + ",0" * 12 + "\nCV" + ",1" * 12
    return text(settings + ",".join(header) + statistics, np.column_stack((np.arange(9), *groups)))


READ_RIGHT = {
    "no space": (text("Vgs(V),Vds(V),Vbs(V),Id(mA)", FAMILY * [1, 1, 1, 1e3]), {}, FAMILY),
    "one unit in its row": (text("Vd,Id\n,mA", CURVE * [1, 1e3]), {"vgs": 2}, ONE),
    "units and no names": (text("V,mA", CURVE * [1, 1e3]), BY_POSITION | {"vgs": 2}, ONE),
    "unit inside a name": (text("a,ch1_mA_raw", CURVE * [1, 1e3]), BY_POSITION | {"vgs": 2}, ONE),
    "names on two lines": (
        text("Drain,Drain\nVoltage (V),Current (mA)", CURVE * [1, 1e3]),
        {"vgs": 2},
        ONE,
    ),
    "numbered in comments": (
        text("% Column 1: Vds\n% Column 2: drain current (mA)", CURVE * [1, 1e3], " "),
        {"vgs": 2},
        ONE,
    ),
    "Origin": (
        text("Vd,Id,Id,Id\nV,mA,mA,mA\n,wafer 2,wafer 2,wafer 2\n,Vg=1,Vg=2,Vg=3", WIDE_MA),
        {},
        FAMILY,
    ),
    "the sweep last": (text("Id,Id,Id,Vd\nVg=1,Vg=2,Vg=3,", np.roll(WIDE, -1, 1)), {}, FAMILY),
    "a row of steps": (text("Vgs (mV),1000,2000,3000\nVd,Id,Id,Id", WIDE), {}, FAMILY),
    "a row of bare steps": (
        text("Vd,Id,Id,Id\nV,mA,mA,mA\n,1V,2V,3V", WIDE_MA),
        {"columns": ["vg=step"]},
        FAMILY,
    ),
    "whole volts": (text("Vds,Vgs 1,Vgs 2,Vgs 3", WIDE), {}, FAMILY),
    "a current in each column": (
        text("", WIDE),
        {"columns": ["vd=1", "id=2", "id=3", "id=4"], "step": "vgs=1:3:1"},
        FAMILY,
    ),
    "a later group's columns": (
        text("Vg=1,,Vg=2,,Vg=3,\nX,Y,X,Y,X,Y", PAIRS),
        {"columns": ["vd=3", "id=4"]},
        FAMILY,
    ),
    "one of two namesakes": (
        text("volt param param\n 1/lx8(m1) -i(m1)", ONE[:, [1, 0, 3]], " "),
        {"columns": ["vd=volt", "id=-i(m1)"], "vgs": 2},
        ONE,
    ),
    "all named alike": (
        text("p,p,p", FAMILY[:, [0, 1, 3]]),
        {"columns": ["vg=1", "vd=2", "id=3"]},
        FAMILY,
    ),
    "a by-product": (
        text("Vd,Id,fit (Vg=2)", ONE[:, [1, 0, 3]]),
        {"columns": ["id=3"]},
        ONE,
    ),
    "too few headings": (
        text("Vg,Id", FAMILY),
        {"columns": ["vg=1", "vd=2", "id=4"]},
        FAMILY,
    ),
    "a remark on each line": (
        text("Vd Id", CURVE, " ").replace("\n", " # settled\n").replace("Id # settled", "Id"),
        {"vgs": 2},
        ONE,
    ),
    "footer": (text("Vd,Id", CURVE) + "\nV_GS = ,2.000,\nAverages = ,5\n", {}, ONE),
    "in words": (text("measured at a gate voltage of 2 V\nVd,Id", CURVE), {}, ONE),
    "PyMeasure": (
        text(
            "#Parameters:\n#\tGate voltage: 2000 mV\n#\tMaximum body voltage: 3 V\n#Data:\n"
            "Drain Voltage (V),Drain Current (A)",
            CURVE,
        ),
        {},
        ONE,
    ),
    "unit before the value": (text("Vgs (mV),2000\nVd,Id", CURVE), {}, ONE),
    "a merged cell": (text("Vd,Id (mA),,\n,Vg = 1 V,Vg = 2 V,Vg = 3 V", WIDE_MA), {}, FAMILY),
    "the unit once": (text("Vd,Id (mA) Vg=1,Vg=2,Vg=3", WIDE_MA), {}, FAMILY),
    "MATLAB": (text("Vd_V_,Id_Vg1_5", CURVE), {}, ONE * [0.75, 1, 1, 1]),
    "a unit in its own cell": (text("Name,Value,Unit\nVgs,2000,mV\nVd,Id", CURVE), {}, ONE),
    "a sign set apart": (text("Vgs = 2 [V], Vbs = - 1 V\nVd,Id", CURVE), {}, ONE - [0, 0, 1, 0]),
    "negated headings": (text("-UGS/V,-UDS/V,-UBS/V,-ID/A", FAMILY), {}, -FAMILY),
    "a textbook's PMOS": (text("VSG,VSD,VSB,ID", FAMILY), {}, -FAMILY),
    "other units further down": (
        text("Vg=1\nVd,Id\nV,A", CURVES[0][:, [1, 3]])
        + text("Vg=2\nV,mA", CURVE * [1, 1e3])
        + text("Vg=3 (current in uA)", CURVES[2][:, [1, 3]] * [1, 1e6]),
        {},
        FAMILY,
    ),
    "a column of units": (
        "Vd,Id,Unit\n"
        + "".join(f"{v},{i * 1e3},mA\n" if v < 1 else f"{v},{i * 1e6},uA\n" for v, i in CURVE),
        {"vgs": 2},
        ONE,
    ),
    "the bias on a curve's first row": (
        ",Vd,Id\n"
        + "".join(f"{'' if d else f'Vg = {g} V'},{d},{i}\n" for g, d, _, i in FAMILY.tolist()),
        {},
        FAMILY,
    ),
    "results underneath": (text("Vd,Id", CURVE) + "slope,intercept\n3,4\n", {"vgs": 2}, ONE),
    "a row for each quantity": (
        "Vd,{}\nId,{}\n".format(*(",".join(map(str, values)) for values in CURVE.T)),
        {"vgs": 2},
        ONE,
    ),
    "a matrix with a corner": (
        text("Vds/Vgs,1,2,3", WIDE),
        {"columns": ["vd=1", "vg=step"]},
        FAMILY,
    ),
    "a transfer curve beside an output curve": (
        text("Vds=2,,,Vgs=2,\nVgs,Id,,Vds,Id", np.hstack((CURVES[:, -1, [0, 3, 2]], CURVE[1:4]))),
        {},
        np.vstack((CURVES[:, -1], ONE[1:4])),
    ),
    "Origin's escapes": (
        text("V\\-(DS),I\\-(DS)\nV,\\g(m)A\n,V\\-(GS) = 2 V", CURVE * [1, 1e6]),
        {},
        ONE,
    ),
    "LabVIEW's segments": (
        "".join(text("Channels,3\nSamples,9,9,9\nvgs,vds,vbs,id", c) for c in CURVES),
        {},
        FAMILY,
    ),
    "sets named by whole volts": (
        text("Vgs 1,,Vgs 2,,Vgs 3,\nX,Y,X,Y,X,Y", PAIRS),
        BY_POSITION,
        FAMILY,
    ),
    "numbered names": (
        text("VD,ID1,ID2,ID3,VG1,VG2,VG3", np.column_stack((WIDE, *CURVES[:, :, 0]))),
        {},
        FAMILY,
    ),
    "a range is no bias": (
        text("VG = 1 to 3 in 1 step\nVD,ID", FAMILY[:, [1, 3]]),
        {"step": "vgs=1:3:1"},
        FAMILY,
    ),
    "ADS": (text("VAR VGS(real) = 2\n% VDS(real) IDS.i(real)", CURVE, " "), {}, ONE),
    "PSpice": (text("V(M1:g),V(M1:d),V(M1:b),I(M1:d)", FAMILY), {}, FAMILY),
    "KickStart": (kickstart("DRAIN", "GATE"), {}, FAMILY),
    "KickStart with its own names": (
        kickstart("SMU-1", "SMU-2"),
        {"columns": ["vd=3", "id=4", "vg=5"]},
        FAMILY,
    ),
    "Xyce": (
        text("Index V(G) V(D) I(V_D) I(V_G)", FAMILY[:, [2, 0, 1, 3, 2]] * [1, 1, 1, -1, 1], " ")
        + "End of Xyce(TM) Simulation\n",
        {},
        FAMILY,
    ),
}


@pytest.mark.parametrize("kind", READ_RIGHT)
def test_layouts_of_programs_and_people(kind):
    content, facts, expected = READ_RIGHT[kind]
    np.testing.assert_allclose(points(content, **facts), expected, rtol=1e-9, atol=1e-15)


def test_a_drain_that_trails_the_gate():
    gate = steps(0, 2, 0.25)
    rows = np.column_stack((gate, ekv(gate, 0.1, 0), ekv(gate, gate, 0)))
    header = "# Gate voltage [V]\tDrain current (Vd = 0.1) [A]\tDrain current (Vd = trailing) [A]"
    vgs, vds, _, current = points(text(header, rows, "\t")).T
    assert vds.tolist() == [0.1] * 9 + gate.tolist()
    np.testing.assert_allclose(current, ekv(vgs, vds, 0), rtol=1e-9)
    for diode in ("# Vds = Vgs\nVg,Id", "VGS=VDS (V),ID"):
        assert points(text(diode, rows[:, ::2]))[:, 1].tolist() == gate.tolist()


@pytest.mark.parametrize(
    ("header", "named"),
    [
        ("Vd,Id (Vg=1),Id (Vg=2),Id (Vg=open)", "Id (Vg=open)"),
        ("Vd,Id (Vg=1),Id (Vg=2),Idrn (Vg=3)", "Idrn (Vg=3)"),
        ("Vd,Id,gm (Vg=2),Is", "gm (Vg=2), Is"),
    ],
)
def test_columns_that_are_not_stored_are_named(header, named):
    (reading,) = read(text(header, WIDE), vgs=1)
    assert f"columns passed over: {named}" in reading.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("Vd,Id (uA)\nV,mA", CURVE), "'uA or mA'"),
        (text("Vd,Y (mA/um)", CURVE), "'mA/um'"),
        (text("Vd,Y\nV,1e-6 A", CURVE), "'1e-6 A'"),
        (text("Vgs = 2, body bias: 1 V reverse\nVd,Y", CURVE), "V reverse"),
        (text("Vd,Id\nV,uAmp.", CURVE), "'uAmp.'"),
        (text("Vgs: 1 to 3 V\nVd,Y", CURVE), "gate voltage"),
    ],
)
def test_an_unsettled_unit_or_bias_is_refused(content, message):
    with pytest.raises(ExtractorError, match=message):
        read(content, columns=["id=2"])


def test_sheets_named_for_their_bias_are_one_device():
    sheets = {f"Vgs={c[0, 0]:g}V": [["Vd", "Id"], *c[:, [1, 3]].tolist()] for c in CURVES}
    found = read(workbook(Info=[["W", 10, "um"]], **sheets))
    assert [(r.device.name, r.sweep.vgs[0]) for r in found] == [("d", 1), ("d", 2), ("d", 3)]
    assert "the sheet Info has no table, and is passed over" in found[0].notes


def test_a_step_may_give_a_value_for_each_sheet():
    sheets = {f"Run{k}": [["Vd", "Id"], *c[:, [1, 3]].tolist()] for k, c in enumerate(CURVES)}
    assert [r.sweep.vgs[0] for r in read(workbook(**sheets), step="vgs=1:3:1")] == [1, 2, 3]


def test_a_simulators_temperatures_are_in_celsius():
    listing = "-" * 30 + "\nIndex {}v(g) v(d) i(vd)\n0 {}2 1 -1e-3\n1 {}3 1 -2e-3\n"
    swept = read(listing.format("temp-sweep ", "0 ", "100 "))
    banner = "Doing analysis at TEMP = 85.000000 and TNOM = 27.000000\n"
    found = [*swept, *read(banner + listing.format("", "", ""))]
    assert [r.temp for r in found] == [273.15, 373.15, 358.15]


def test_a_bias_from_the_text_names_its_line():
    (reading,) = read(text("Vgs = 2\nVd,Id", CURVE) + "Gate voltage: 3 V\n")
    assert "Vgs = 2 is taken from line 1, though line 12 says 3 V" in reading.notes


@pytest.mark.parametrize("seed", range(5))
def test_two_unlabelled_temperatures_that_cross_are_not_one_curve(seed):
    rng, gate = np.random.default_rng(seed), steps(0, 1.8, 0.02)
    cold, hot = ekv(gate, 0.05, 0), ekv(gate, 0.05, 0, vt0=0.62, beta=0.84e-3)

    def twice(second):
        current = np.r_[cold, second] * (1 + 0.02 * rng.normal(size=2 * len(gate)))
        return text("Vg,Id", np.column_stack((np.r_[gate, gate], current)))

    assert len(points(twice(cold), vds=0.05)) == 2 * len(gate)
    with pytest.raises(ExtractorError, match="step="):
        read(twice(hot), vds=0.05)
    assert [r.temp for r in read(twice(hot), vds=0.05, step="temp=300K,400K")] == [300, 400]
