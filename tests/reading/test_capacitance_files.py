"""C-V as meters and analysers save it. All the curves are simulated by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import extractor
from extractor import Facts

V = np.linspace(-2, 2, 21)
GATE = 1e-12 * (2 + 8 / (1 + np.exp(-(V - 0.4) / 0.1)))  # 2 to 10 pF, of an NMOS
WHOLE = GATE + 8e-12 / (1 + np.exp((V + 0.9) / 0.25))
JUNCTION = 5e-12 / np.sqrt(1 + (2 - V) / 0.8)  # against Vbd = V − 2


def rows(*columns, between=",", before=""):
    columns = np.broadcast_arrays(*columns)
    return "".join(
        before + between.join(f"{x:.6g}" for x in r) + "\n" for r in zip(*columns, strict=True)
    )


def read(text, name="a.csv", **facts):
    Path(name).write_text(text, "utf-8")
    (result,) = extractor.ingest(None, [name], Facts(**facts), dry_run=True)
    return result


def mdm(source, output, values, body):
    return (
        f"BEGIN_HEADER\n ICCAP_INPUTS\n  {source} V G D CM 0.1 LIN 1 -2 2 21 0.2\n ICCAP_OUTPUTS\n"
        f"  {output} C G D CM B\n ICCAP_VALUES\n"
        + "".join(f'  {name} "{text}"\n' for name, text in values.items())
        + f"END_HEADER\nBEGIN_DB\n #{source} {output}\n{body}END_DB\n"
    )


HERTZ = {"120 Hz": 1.3, "100 kHz": 1, "1MHz": 0.9}  # and a factor on the capacitance at each
LAYOUTS = {
    "plain": "V,C\n" + rows(V, GATE),
    "brackets": "Bias (V),Cp (pF),D\n" + rows(V, GATE * 1e12, 0.01),
    "suffix": "Vg_mV;C_fF\n" + rows(V * 1e3, GATE * 1e15, between=";").replace(".", ","),
    "row of units": "Voltage\tCapacitance\tG\nV\tpF\tS\n"
    + rows(V, GATE * 1e12, 1e-7, between="\t"),
    "slash": "U/V,C/nF\n" + rows(V, GATE * 1e9),
    "both circuits": "Freq (Hz),DC Bias (V),Cs (F),Cp (F)\n" + rows(1e5, V, 2 * GATE, GATE),
    "frequencies": "f,Vg,Cp\n" + rows(1e5, V, GATE) + rows(1e7, V, GATE / 2),
    "frequencies as labels": "V (V),Cp (pF)\n"
    + "".join(f"Frequency = {f}\n" + rows(V, k * GATE * 1e12) for f, k in HERTZ.items()),
    "frequencies as text": "Freq,Vg,Cp\n"
    + "".join(rows(V, k * GATE, before=f + ",") for f, k in HERTZ.items()),
    "frequencies in headings": "Vg,"
    + ",".join(f"C {f} (pF)" for f in HERTZ)
    + "\n"
    + rows(V, *(k * GATE * 1e12 for k in HERTZ.values())),
    "body biases": "Vgs,Vbs,C\n" + rows(V, 0, GATE) + rows(V, -1, GATE / 2),
    "keithley": "Cp_AB,Gp_AB,DCV_AB,F_AB\n" + rows(GATE, 1e-8, V, 1e6),
    "easyexpert": "SetupTitle, C-V Sweep\nDimension1, 21, 21, 21\nDataName, VBias, C, G\n"
    + rows(V, GATE, 1e-8, between=", ", before="DataValue, "),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_curve_once_its_kind_is_said(layout):
    assert "capacitance='gc'" in str(extractor.ExtractorError(read(LAYOUTS[layout]).message))
    (m,) = read(LAYOUTS[layout], capacitance="gc").measurements
    assert (m.points, m.device.type) == (21, "n")
    assert m.ranges == {"vgs": approx((-2, 2)), "c": approx((2e-12, 1e-11), rel=1e-4, abs=0)}


def test_headings_can_name_the_kinds_and_the_shape_shows_the_type(sqlite):
    extractor.ingest(
        sqlite, pd.DataFrame({"Vgs": -V, "Cgc": GATE, "Cgg": WHOLE}), Facts(device="p")
    )
    (stored,) = extractor.devices(sqlite)
    assert (stored.capacitances, stored.device.type) == (("gc", "gg"), "p")


def test_an_mdm_header_gives_fingers_and_a_junctions_size():
    sizes = {"TYPE": "1", "MAIN.W": "40u", "MAIN.L": "1u", "MAIN.NF": "4", "MAIN.M": "3"}
    (m,) = read(mdm("vg", "cg_sd", sizes, rows(V, GATE, between=" ")), "a.mdm").measurements
    assert (m.device.w, m.device.l, m.device.m) == (approx(10e-6), 1e-6, 12)
    (m,) = read(mdm("vb", "cbd", sizes, rows(V, JUNCTION, between=" ")), "a.mdm").measurements
    assert not m.device.sized
    assert read(mdm("vb", "cbe", {}, rows(V, GATE, between=" ")), "a.mdm").status == "passed-over"


@pytest.mark.parametrize("volts", [V - 2, 2 - V])
def test_reverse_bias_is_where_the_capacitance_falls(volts):
    (m,) = read("V,Cj\n" + rows(volts, JUNCTION), type="n", area="400um2").measurements
    assert m.ranges["vbd"] == (-4, 0)


@pytest.mark.parametrize(
    ("text", "facts", "remedy"),
    [
        ("Vg,Cgc\n" + rows(V, GATE * 1e12), {}, "c=1p*Cgc"),
        ("Vg,Cgc\n" + rows(V, -GATE), {}, "c=-Cgc"),
        ("V,Cgc\n" + rows(-V, GATE), {"type": "n"}, "vg=-V"),
        ("V,Cj\n" + rows(V, JUNCTION), {}, "--type"),
        ("V,C1,C2\n" + rows(V, GATE, WHOLE), {"capacitance": "gg"}, "c=C1"),
        ("Vg,Cgc\n" + rows(V, GATE) + rows(V, 1.2 * GATE), {}, "several C-V curves"),
        ("Vg,Cgc (fF/um2)\n" + rows(V, GATE * 1e12), {}, "FACTOR*"),
        ("Vg,Vd,Cgg\n" + rows(V, 1, WHOLE), {}, "other terminals at 0 V"),
    ],
)
def test_what_is_ambiguous_is_refused_with_a_remedy(run, text, facts, remedy):
    Path("a.csv").write_text(text)
    options = (f"--{name}={value}" for name, value in facts.items())
    assert remedy in run("ingest --dry-run a.csv", *options, status=1).stderr
