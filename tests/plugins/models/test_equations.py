"""The equations: worked examples by hand, and the properties that a simulator relies on."""

from dataclasses import replace

import pytest
from equations import SQUARE, at, current, parameters, stored
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import (
    BUILT_IN,
    NMOS,
)

from extractor.domain.derived import derived_values


@pytest.mark.parametrize("sign", [1, -1])
def test_saturated_example(sign):
    fit = stored(
        "clm", replace(SQUARE, type="n" if sign > 0 else "p"), vt0=1.5 * sign, kp=0.2e-3, lam=0.02
    )
    p = at(fit, 3.5 * sign, 2 * sign)
    assert (p.id, p.gm, p.ro, p.vdsat) == approx(
        (0.416e-3 * sign, 0.416e-3, 125e3, 2 * sign), rel=1e-4
    )
    assert (p.region, p.gm_id, p.gain, p.warnings) == (
        "saturation",
        approx(1, rel=1e-4),
        approx(52, rel=1e-4),
        (),
    )
    assert at(fit, None, 2 * sign, current=0.416e-3).vgs == approx(3.5 * sign)
    assert at(fit, 3.5 * sign, 2 * sign, width=3e-6).id == approx(3 * p.id)


@pytest.mark.parametrize(
    ("lam", "vds", "current", "region"),
    [
        (0, 0.5, 2.5e-3, "triode"),
        (0, 1, 4e-3, "triode"),
        (0.02, 2, 4.68e-3, "saturation"),
        (0.02, 3, 4.77e-3, "saturation"),
    ],
)
def test_current_examples(lam, vds, current, region):
    p = at(stored("clm", vt0=1, kp=4e-3, lam=lam), 2.5, vds)
    assert (p.id, p.region) == (approx(current), region)


def test_on_resistance_example():
    assert at(stored("square-law", NMOS, vt0=0.7, kp=50e-6), 1.7, 0).ron == approx(2e3)


def test_body_transconductance():
    p = at(stored("body-effect", vt0=0.5, kp=1e-3, gamma=0.6, phi=0.69), 2, 3, -1)
    assert p.gmb == approx(p.gm * 0.6 / (2 * 1.3))


def test_derived_values():
    device = replace(NMOS, tox=4e-9)
    found = derived_values(stored("velocity-saturation", device, kp=3e-4, ec=5e6, lam=0.05))
    found |= derived_values(stored("all-region", device, kp=3e-4, ec=5e6, gamma=0.4, n=1.25))
    assert {name: d.value for name, d in found.items()} == approx(
        {
            "cox": 8.633e-3,
            "mobility": 0.03475,
            "vsat": 8.688e4,
            "doping": 3.592e23,
            "gate_capacitance": 8.633e-14,
            "early_voltage": 20,
            "vm": 2e7,
            "swing": 0.07445,
        },
        rel=1e-3,
    )


@pytest.mark.parametrize("model", BUILT_IN)
@given(data=st.data(), vg=st.floats(-1, 4), vd=st.floats(0, 3), vb=st.floats(-3, 0))
def test_source_and_drain_are_interchangeable(model, data, vg, vd, vb):
    p = data.draw(parameters(model))
    assert current(model, p, vg, 0.0, vb) == 0
    assert current(model, p, vg - vd, -vd, vb - vd) == approx(
        -current(model, p, vg, vd, vb), rel=1e-6, abs=1e-18
    )
