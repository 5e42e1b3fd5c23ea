"""A card fitted to I-V and C-V has the true card's delay and gain."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from process import CARDS, curves, ring_period, store_device
from pytest import approx
from support import ngspice, require

import extractor
from extractor import Facts, Selection

pytestmark = pytest.mark.xdist_group("capacitance")
# Far from BSIM4's defaults, in capacitance and in output conductance.
OWN = """
+ cgso=5.5e-10 cgdo=5.5e-10 cgsl=1.5e-10 cgdl=1.5e-10 cf=2e-11 dlc=25n noff=2.2 voffcv=-0.06
+ cjs=1.7e-3 mjs=0.33 pbs=0.7 cjsws=1.1e-10 mjsws=0.2 pbsws=0.7 pdits=0.4 pditsd=0.3 fprout=300"""
TRUE = {
    kind: card.replace(" cgso=3.1e-10 cgdo=3.1e-10 cj=9e-4", "").replace("truth", f"{kind}ch") + OWN
    for kind, card in CARDS.items()
}
TRUTH = "\n".join(TRUE.values())


def lcr(kind, volts, transistor):
    """The current that a meter senses, over 2πf."""
    netlist = f"{TRUE[kind]}\nvhi hi 0 0 ac 1\nvlo lo 0 0\n{transistor}"
    commands = [f"alter vhi {v}\nac lin 1 1e5 1e5" for v in volts]
    farads = ngspice(netlist, commands, "imag(i(vlo))")[:, -1] / (2 * np.pi * 1e5)
    return pd.DataFrame({"V": volts, "Cp (pF)": 1e12 * farads})


def measure(store, kind):
    sign, name = (1 if kind == "n" else -1), f"{kind}ch"
    home = {"tech": "demo", "flavor": name, "type": kind}
    for l in (0.18, 0.5, 5):
        store_device(
            store, curves(TRUE[kind], name, kind, 10, l, bodies=[0]), kind, 10, l, tox=None
        )
    for l, (what, body) in zip((0.18, 5, 5), (("gc", "0"), ("gc", "0"), ("gg", "lo")), strict=True):
        table = lcr(
            kind, np.linspace(-1.8, 1.8, 25), f"m1 lo hi lo {body} {name} w=10u l={l}u m=50"
        )
        facts = Facts(**home, device=f"cv{l}", w="10u", l=f"{l}u", m=50, capacitance=what)
        extractor.ingest(store, table, facts)
    for edge in (4e-4, 2e-2):
        drain = f"m1 lo hi hi hi {name} w=1u l=1u ad=1e-8 pd={edge}"
        facts = Facts(**home, device=f"j{edge}", capacitance="junction", area=1e-8, perimeter=edge)
        extractor.ingest(store, lcr(kind, -sign * np.linspace(0, 1.8, 10), drain), facts)


@pytest.fixture(scope="module")
def fitted():
    require(shutil.which("ngspice"), "ngspice")
    with extractor.Store(":memory:", create=True) as store:
        for kind in "np":
            measure(store, kind)
        assert not extractor.fit_cards(store, jobs=2).failures
        yield store


def period(cards):
    size = "w=10u l=0.18u ad=5p as=5p pd=21u ps=21u"
    return ring_period(cards, size, size, "tran 1p 6n")


def test_an_unloaded_ring_has_the_true_period(fitted):
    assert period(extractor.export_cards(fitted)) == approx(period(TRUTH), rel=0.03)


@pytest.mark.parametrize("length", [0.18, 0.3, 1, 5])
def test_a_common_source_stage_has_the_true_gain(fitted, length):
    stage = (
        f"ibias 0 out {20 / length}u\nm1 out g 0 0 nch w=10u l={length}u\n"
        "vref ref 0 0.9\nebias set 0 out ref 100\nlopen set g 1g\ncin in g 1\nvin in 0 0 ac 1"
    )
    ours, true = (
        ngspice(f"{cards}\n{stage}", ["ac lin 1 10 10"], "vdb(out)")[0, 0]
        for cards in (extractor.export_cards(fitted), TRUTH)
    )
    assert true > 20 and ours == approx(true, abs=1)


def test_the_header_says_what_was_fitted(fitted):
    text = extractor.export_cards(fitted).replace("\n*  ", "")
    assert "from the gate C-V" in text and "gate, overlap and junction" in text and "`" not in text
    for card in extractor.model_cards(fitted):
        assert card.params["toxe"] == approx(4e-9, rel=0.1)  # of toxe 4.2, toxp 3.8 and a poly gate
        assert (card.params["cjs"], card.params["cjsws"]) == approx((1.7e-3, 1.1e-10), rel=0.02)


def test_the_check_gives_slopes_and_capacitances_for_any_model(fitted):
    Path("true.lib").write_text(TRUTH)
    Path("off.lib").write_text(
        TRUTH.replace("cjs=1.7e-3", "cjs=1.87e-3").replace("pdits=0.4", "pdits=0.8")
    )
    nmos = Selection(type="n")
    true, off = (
        {
            c.device.name: c
            for c in extractor.check_card(fitted, nmos, library=f, tolerance={"cv": "3%"})
        }
        for f in ("true.lib", "off.lib")
    )
    assert max(c.error_cv or 0 for c in true.values()) < 0.002
    assert true["w10_l0.18"].error_gm < 0.02 and true["w10_l0.18"].error_gds < 0.05
    assert off["w10_l0.18"].error_gds > 0.1
    assert off["j0.0004"].status == "exceeds" and 0.07 < off["j0.0004"].error_cv < 0.1
    figure = extractor.plot_card(fitted, selection=Selection(type="n", device="cv0.18"))
    marks, line = figure.axes[0].lines
    assert line.get_ydata() == approx(marks.get_ydata(), rel=0.05)


def test_a_release_keeps_the_curves_and_a_correction_makes_the_card_stale(fitted):
    extractor.create_release(fitted, "lib", "1", Selection(type="n"))
    extractor.dump_archive(fitted, "lib.zip", "lib@1")
    with extractor.Store("other.db", create=True) as other:
        extractor.import_archive(other, "lib.zip")
        assert not extractor.verify(other, "lib@1")
        (file,) = extractor.restore_files(other, "back", Selection(device="j0.02"))
        extractor.ingest(other, [file], Facts(area=2e-8), replace=True)
        assert [card.stale for card in extractor.model_cards(other)] == [True]


def test_a_given_oxide_that_the_curves_contradict_is_named(sqlite):
    require(shutil.which("ngspice"), "ngspice")
    measure(sqlite, "n")
    extractor.annotate(sqlite, Selection(), tox="6n")
    (card,) = extractor.fit_cards(sqlite, Selection(l="5u"), jobs=2).cards
    assert card.params["toxe"] == 6e-9 and "that of the gate C-V is" in " ".join(card.notes)
    assert "the junction capacitance" in card.held
