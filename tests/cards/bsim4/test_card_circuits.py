"""Cards fitted to a whole process predict unseen devices, and work in circuits."""

import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from process import CARDS, MEASURED, UNSEEN, errors, measure, ring_period
from support import ngspice, require

import extractor

# The cards take a while to fit, so one worker runs all of these.
pytestmark = pytest.mark.xdist_group("cards")
TRUE_CARDS = "\n".join(card.replace("truth", f"{kind}ch") for kind, card in CARDS.items())


@pytest.fixture(scope="module")
def fitted():
    """The NMOS include a dead device, one with the wrong W, and a lone one that is 40% high."""
    require(shutil.which("ngspice"), "ngspice")
    with extractor.Store(":memory:", create=True) as store:
        for kind, size in product("np", MEASURED):
            measure(store, kind, *size)
        measure(store, "n", 10, 0.25, name="dead", factor=0)
        measure(store, "n", 10, 0.18, name="twin")
        measure(store, "n", 10, 0.18, name="mislabelled", factor=8)
        measure(store, "n", 3, 0.7, name="high", factor=1.4)
        return extractor.fit_cards(store, jobs=2).cards, extractor.export_cards(store)


@pytest.fixture
def library(fitted):
    return fitted[1]


@pytest.mark.parametrize("kind", "np")
def test_unseen_sizes_and_temperatures(library, kind):
    on_state, weak = np.transpose([errors(library, kind, *size) for size in UNSEEN])
    assert on_state.max() < 0.03 and weak.max() < 0.05


def test_bad_devices_are_named_and_do_not_bend_the_card(fitted):
    (nmos, pmos), library = fitted
    assert nmos.left_out == {
        "dead at 27 °C": "faulty (dead)",
        "mislabelled at 27 °C": "unlike its peers",
    }
    assert len(nmos.notes) == 1 and "high at 27 °C" in nmos.notes[0]
    assert all(name in library for name in ("dead at", "mislabelled at", "high at"))
    assert errors(library, "n", 3, 0.7)[0] < 0.03
    assert not (pmos.left_out or pmos.notes)


@pytest.mark.parametrize(("kind", "celsius"), list(product("np", (-40, 125))))
def test_no_warning_and_positive_slopes_over_the_range(library, kind, celsius):
    s = 1 if kind == "n" else -1
    sizes = list(product(np.geomspace(0.3, 10, 4), np.geomspace(0.18, 10, 6), ("0", "b")))
    lines = [
        f"v{n} d d{n} 0\nm{n} d{n} g 0 {body} {kind}ch w={w}u l={l}u"
        for n, (w, l, body) in enumerate(sizes)
    ]
    netlist = "\n".join(
        [library, f"vd d 0 0\nvg g 0 0\nvb b 0 {-s * 1.8}\n.temp {celsius}", *lines]
    )
    Path("grid.cir").write_text(f"grid\n{netlist}\n.op\n.end\n")
    done = subprocess.run(["ngspice", "-b", "grid.cir"], capture_output=True, text=True, check=True)
    assert "vd#branch" in done.stdout
    assert not re.search("warning|unrecognized|fatal", done.stdout + done.stderr, re.I)

    sweep = f"dc vd {s * 0.1} {s * 1.81} {s * 0.1} vg {s * 0.3} {s * 1.81} {s * 0.1}"
    vectors = " ".join(f"i(v{n})" for n in range(len(sizes)))
    currents = s * ngspice(f"{netlist}\n.options gmin=1e-18", [sweep], vectors).reshape(16, 18, -1)
    conducts = currents > 1e-12
    assert (np.diff(currents, axis=0) > 0)[conducts[1:]].all()
    assert (np.diff(currents, axis=1) > 0)[conducts[:, 1:]].all()


def period(cards):
    """With loads that outweigh the transistors' own capacitances, which are not fitted."""
    return ring_period(cards, "w=2u l=0.2u", "w=1u l=0.2u", "tran 20p 40n", load="200f")


def test_a_ring_oscillator_runs_at_the_true_frequency(library):
    assert period(library) == pytest.approx(period(TRUE_CARDS), rel=0.03)


AMPLIFIER = """vdd vdd 0 1.8
ibias bias 0 20u
m8 bias bias vdd vdd pch w=4u l=1u
m5 tail bias vdd vdd pch w=4u l=1u
m1 x minus tail vdd pch w=8u l=0.6u
m2 y plus tail vdd pch w=8u l=0.6u
m3 x x 0 0 nch w=2u l=1u
m4 y x 0 0 nch w=2u l=1u
m6 out y 0 0 nch w=8u l=1u
m7 out bias vdd vdd pch w=8u l=1u
cc out y 1p
vin plus 0 0.6 ac 1
lopen out minus 1g
copen minus 0 1"""


def test_a_two_stage_amplifier_converges_with_the_true_gain(library):
    (out,) = ngspice(f"{library}\n{AMPLIFIER}", ["op"], "v(out)")[0]
    fitted, true = (
        ngspice(f"{cards}\n{AMPLIFIER}", ["ac lin 1 10 10"], "vdb(out)")[0, 0]
        for cards in (library, TRUE_CARDS)
    )
    assert out == pytest.approx(0.6, abs=0.002)
    assert true > 60 and fitted == pytest.approx(true, abs=2)
