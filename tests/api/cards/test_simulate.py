"""`simulate` stores curves from which a library's values come back, and `op` sizes by gm/Id."""

import shutil
from pathlib import Path

import pytest
from process import CARDS
from pytest import approx
from support import ngspice, require

import extractor
from extractor import Selection

BINNED = """.lib tt
.param shift=0
.lib "pdk.lib" fets
.endl
.lib ss
.param shift=0.06
.lib "pdk.lib" fets
.endl
.lib fets
.option scale=1u
.subckt nfet d g s b w=1 l=1
m1 d g s b core w={w} l={l}
.model core.1 nmos level=54 lmin=0.15u lmax=1u wmin=1u wmax=100u toxe=4n vth0={0.5+shift} dvt0=0
.model core.2 nmos level=54 lmin=1u lmax=20u wmin=1u wmax=100u toxe=4n vth0={0.4+shift} dvt0=0
.ends
.endl
"""


@pytest.fixture(autouse=True)
def simulator():
    require(shutil.which("ngspice"), "ngspice")


def own(store, **selectors):
    extractor.fit(store, Selection(model="device"))
    (fit,) = extractor.fits(store, Selection(model="device", **selectors))
    return {name: e.value for name, e in fit.params.items()}


@pytest.mark.parametrize(
    ("kind", "vto", "vdd", "phi"),
    [
        ("n", 0.7, 5, 0.7),
        ("p", -0.9, 3.3, 0.85),
        ("n", -1.5, 5, 0.6),
        ("n", 0.35, 1, 0.7),
        ("n", 2, 20, 0.7),
    ],
)
def test_a_level_1_card_comes_back(sqlite, kind, vto, vdd, phi):
    values = f"vto={vto} kp=80u lambda=0.05 gamma=0.45 phi={phi}"
    Path("one.lib").write_text(f".model m {kind}mos level=1 {values}\n")
    extractor.simulate(sqlite, "one.lib", w="10u", l=2e-6, vdd=vdd)
    found = own(sqlite)
    assert found["vt0"] == approx(vto, abs=0.002) and (found["n"], found["ec"]) == (None, None)
    assert [found[k] for k in ("kp", "lambda", "gamma")] == approx([80e-6, 0.05, 0.45], rel=0.01)


def test_corners_bins_and_temperatures_of_a_scaled_library(store, cli):
    Path("pdk.lib").write_text(BINNED)
    for section in ("tt", "ss", "tt"):
        cli(
            f"simulate pdk.lib --section {section} --name nfet --w 10u --l 0.18u,2u --temp 27C,85C "
            "--vdd 1.8"
        )
    listed = extractor.devices(store)
    assert len(listed) == 8 and all(len(s.files) == 2 for s in listed)
    tags = listed[0].device.tags
    assert (tags["library"], tags["section"], tags["spice_model"]) == ("pdk.lib", "ss", "nfet")
    assert tags["simulated"].startswith("ngspice")
    typical, slow = (own(store, tech=f"pdk_{s}", l="2u", temp="27C") for s in ("tt", "ss"))
    assert slow["vt0"] - typical["vt0"] == approx(0.06, abs=0.005)
    assert None not in own(store, tech="pdk_tt", l="0.18u", temp="27C").values()
    assert all("dibl" in m.figures and not m.flags for m in extractor.merit(store))
    other = "simulate pdk.lib --section tt --name nfet --w 10u --l 1u --vdd 1.2"
    assert "a flavor has only one" in cli(other, status=1).stderr


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--section ff --w 10u --l 1u", "ff"),
        ("--section tt --name nch --w 10u --l 1u", "nfet"),
        ("--section tt --w 10 --l 1u", "unit"),
        ("--section tt --w 10u --l 1u,50u", "bins"),
        ("--section tt --w 10u --l 1u --type p --name nfet", "other type"),
        ("--section tt --w 10u --l 1u --tech default --flavor nmos", "measured devices"),
    ],
)
def test_a_mistake_is_named_and_stores_nothing(lib, run, options, said):
    Path("pdk.lib").write_text(BINNED)
    line = f"simulate pdk.lib --vdd 1.8 {options}"
    status = 2 if said in ("unit", "other type") else 1
    assert said in run(line, status=status).stderr and len(extractor.devices(lib)) == 1


def test_a_subcircuit_of_one_size_is_stored_only_as_that_size(sqlite, run):
    inside = "m1 d g s b m w=100u l=1u\n.model m nmos level=1 vto=1 kp=80u"
    Path("fixed.lib").write_text(f".subckt big d g s b\n{inside}\n.ends\n")
    assert "--w 100u" in run("simulate fixed.lib --w 10u --l 1u --vdd 5", status=2).stderr
    run("simulate fixed.lib --w 100u --l 1u --vdd 5")
    assert own(sqlite)["kp"] == approx(80e-6, rel=0.01)


def test_a_changed_library_replaces_its_curves_and_another_name_keeps_both(sqlite):
    for vto, tech in ((0.7, None), (0.8, None), (0.8, "copy")):
        Path("one.lib").write_text(f".model m nmos level=1 vto={vto} kp=80u\n")
        extractor.simulate(sqlite, "one.lib", w="10u", l="2u", vdd=3, tech=tech)
    assert [own(sqlite, tech=t)["vt0"] for t in ("one", "copy")] == approx([0.8, 0.8], abs=0.002)


@pytest.mark.parametrize("kind", "np")
def test_sizing_by_gm_over_id_agrees_with_the_library(sqlite, run, kind):
    Path("true.lib").write_text(CARDS[kind] + "\n")
    extractor.simulate(sqlite, "true.lib", w="10u", l="0.5u", vdd=1.8)
    extractor.fit(sqlite)
    (row,) = run("op --gm-id 15 --format json")
    netlist = (
        f"{CARDS[kind]}\nm1 d g 0 0 truth w=10u l=0.5u\nvg g 0 {row['vgs']}\nvd d 0 {row['vds']}"
    )
    amps, gm, gds = ngspice(netlist, ["op"], "@m1[id] @m1[gm] @m1[gds]")[0]
    assert (abs(row["vds"]), row["gm_id"]) == approx((0.9, 15))
    assert (gm / amps, row["id_w"]) == approx((15, amps / 10e-6), rel=0.04)
    assert row["gain"] == approx(gm / gds, rel=0.2)

    (beyond,) = run("op --gm-id 36 --format json")
    assert beyond["vgs"] is None and "does not reach" in beyond["warnings"][0]
    axes = extractor.plot_fits(sqlite, panels="gain").axes[0]
    measured, model = axes.lines[:2]
    assert measured.get_xdata().min() < abs(row["id"]) / 3  # so its gain is not extrapolated
    x, y = measured.get_xydata()[0]
    assert y == approx(model.get_ydata()[abs(model.get_xdata() - x).argmin()], rel=0.2)
