"""`--fix`, `--bound` and `--global` change a fit as asked, and the result says so."""

from dataclasses import replace

from pytest import approx
from support import (
    FULL,
    NMOS,
    OUTPUT,
    TRANSFER,
    assert_undetermined,
    fitted,
    short_channel,
    sweep,
    values,
)


def test_a_parameter_on_a_bound_is_undetermined():
    outcome = fitted("clm", FULL, bound={"lambda": (0.0, 0.02)})
    assert_undetermined(outcome, "lambda", "pinned")
    assert outcome.params["lambda"].assumed == approx(0.02)
    assert_undetermined(outcome, "kp", "depends on lambda")
    assert values(fitted("clm", FULL, bound={"lambda": (0.0, 0.2)}))["lambda"] == approx(0.04)


def test_options_are_in_the_signs_of_a_pmos():
    mirrored = [replace(s, vgs=-s.vgs, vds=-s.vds, vbs=-s.vbs, id=-s.id) for s in FULL]
    pmos = replace(NMOS, type="p")
    assert values(fitted("clm", mirrored, pmos, fix={"vt0": -0.7}))["kp"] == approx(1e-4)
    assert fitted("clm", mirrored, pmos, bound={"vt0": (-0.6, None)}).params[
        "vt0"
    ].assumed == approx(-0.6)


def test_global_fit_lowers_the_error_and_says_so():
    points = [sweep(short_channel, b) for b in (TRANSFER, OUTPUT)]
    staged, free = fitted("clm", points), fitted("clm", points, global_fit=True)
    assert free.error_region < 0.9 * staged.error_region
    assert "global" in free.notes[0]
