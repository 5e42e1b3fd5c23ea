"""Reading one BSIM4 card out of a library. Every library here is invented."""

from pathlib import Path

import pytest
from support import ngspice

from extractor import ExtractorError
from extractor.cards.spice.library import read_bsim4

CARD = ".model nch nmos level=54 vth0=0.4\n"


def read(text, name=None, section=None, kind="n"):
    Path("a.lib").write_text(text, "utf-8")
    return read_bsim4("a.lib", name, section, kind)


def test_a_card_as_people_write_it():
    label, params = read(
        "* a comment\n.option post tnom=25 nomod\n.MODEL Nch NMOS ( LEVEL = 14 $ BSIM4\n"
        "* between\n\n+VERSION=4.8.1, TOXE = 4nm ; oxide\n+ VTHO=-.05 vsat=80K \\\\\n"
        "rshg=1Meg lint=5µ u0=30m // mobility\n+ )\n.model pch pmos level=54\n.end\n"
    )
    assert label == "nch of a.lib"
    assert params == {
        "version": 4.81,
        "toxe": 4e-9,
        "vth0": -0.05,
        "vsat": 8e4,
        "rshg": 1e6,
        "lint": 5e-6,
        "u0": 0.03,
        "tnom": 25,
    }


def test_sections_and_files_within_files():
    Path("my models").mkdir()
    Path("my models/core.inc").write_text(".model nch nmos level=54 vth0='0.4 + dvt'", "utf-16")
    text = "".join(
        f".LIB {corner}\n.param dvt={dvt}\n.lib 'a.lib' core\n.ENDL {corner}\n"
        for corner, dvt in (("TT", 0), ("SS", "50m"))
    )
    text += '.lib core\n.inc "my models/core.inc"\n.endl\n'
    assert read(text, section="ss") == ("nch of a.lib, section ss", {"vth0": 0.45})
    with pytest.raises(ExtractorError, match="choose a section= from tt, ss, core"):
        read(text)


@pytest.mark.parametrize(
    "expression",
    ["-a**2 + 2^3", "a > 1 && b < 1 ? sqrt(a) : 7", "twice(late) / 1k", "log(a) - max(b, 1e-1)"],
)
def test_expressions_have_the_value_that_ngspice_gives(expression):
    head = ".param a=3 b = {a / 10}\n.func twice(x) {2*x}\n.param late=1\n.param late={a+b}\n"
    ((expected,),) = ngspice(f"{head}v1 n 0 {{{expression}}}", ["op"], "v(n)")
    found = read(f"{head}.model m nmos level=54 k1={{{expression}}}")[1]
    assert found == {"k1": pytest.approx(expected)}


def test_random_terms_are_nominal_and_conditions_are_settled():
    text = (
        ".param fast=0 d=agauss(0.01, max(1, 2), 3)\n.if (fast == 1)\n.param vt=0.3\n"
        ".elseif (fast == 0)\n.param vt=0.4\n.else\n.param vt=0.5\n.endif\n"
        ".subckt fet d g s b w=1u l=1u\n.model core nmos level=54 vth0={vt + d}\n.ends\n"
    )
    assert read(text, "fet")[1] == {"vth0": pytest.approx(0.41)}


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (CARD + CARD.replace("nch", "hv"), None, "2 NMOS models; choose a name= from nch, hv"),
        (CARD + ".model p pmos level=54", "p", "no NMOS model called p; choose a name= from nch"),
        (".model p pmos level=54", None, "has no NMOS model"),
        (".model n.1 nmos level=54\n.model n.2 nmos level=54", "n.2", "line 1: n is binned"),
        ("\n.model n nmos level=49", None, "line 2: n is level 49.*from a BSIM4 card"),
        (".model n nmos vto=1", None, "level 1"),
        (CARD + CARD.replace("0.4", "0.5"), None, "line 2: nch is defined a second time"),
        (CARD + "+ k1={x}", None, "k1 = {x}: it needs x"),
        (CARD + "+ k1=0.5 k2 0.1", None, "cannot work out k1"),
        (CARD + "+ k1={1/0}", None, "no finite value"),
        (CARD + "+ k1={a}\n.param a={b} b={a}", None, "in terms of itself"),
        (f".subckt f d g s b l=1u\n{CARD}+ k1={{l}}\n.ends", None, "it needs l"),
        (f".subckt f d g s b\n{CARD}", None, "line 1: f has no .ends"),
        (".option scalm=1u\n" + CARD, None, "ignores .option scalm"),
        (".include gone.lib", None, "a.lib, line 1: cannot find gone.lib"),
        (".include a.lib", None, "includes itself"),
        ("simulator lang=spectre\nmodel n bsim4", None, "Spectre"),
    ],
)
def test_refusals_give_the_cause(text, name, message):
    with pytest.raises(ExtractorError, match=message):
        read(text, name)
