"""Figures of merit, against values worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support import NMOS, OUTPUT, TRANSFER, UT, ekv, grid, level1, steps, sweep

from extractor.analysis.figures.merit import FIGURES, figures_of_merit
from extractor.fitting.curves import Curves


def merit(sweeps, device=NMOS, **options):
    found, absent = figures_of_merit(Curves(device, 300.15, sweeps), **options)
    assert sorted([*found, *absent]) == sorted(FIGURES)
    return found


@pytest.mark.parametrize("vt0", [0.43, 0.7, 1.137])
@pytest.mark.parametrize("sign", [1, -1])
def test_square_law_by_hand(vt0, sign):
    s = sweep(level1, TRANSFER, vt0=vt0, lam=0)
    s = replace(s, vgs=sign * s.vgs, vds=sign * s.vds, vbs=sign * s.vbs, id=sign * s.id)
    found = {
        name: f.value
        for name, f in merit([s], replace(NMOS, type="n" if sign > 0 else "p")).items()
    }
    assert [found[name] for name in ("vt_gm", "vt_sqrt", "vt_y")] == approx(
        [sign * vt0] * 3, abs=2e-3
    )
    assert found["vt_d2"] == approx(sign * vt0, abs=0.05)
    vov = 3 - vt0
    assert (found["kp_low"], found["ion"], found["ron"]) == approx(
        (1e-4, 5e-4 * vov**2 / 1e-5, 1e3 / (vov - 0.025)), rel=1e-3
    )
    assert found["gm_max"] == approx(1e-3 * vov, rel=0.03)
    assert "ss" not in found


def test_weak_inversion_by_hand():
    found = merit([sweep(ekv, grid(steps(0, 2, 0.02), [0.1, 2]), dibl=0.05, lam=0)], icc=1e-9)
    assert found["ss"].value == approx(1.3 * UT * np.log(10), rel=0.005)
    assert found["gm_id_max"].value == approx(1 / (1.3 * UT), rel=0.005)
    assert found["dibl"].value == approx(0.05, abs=0.001)
    assert found["ioff"].value == approx(ekv(0, 2, 0, dibl=0.05, lam=0) / 1e-5, rel=1e-6)
    assert ekv(found["vt_cc"].value, 0.1, 0, dibl=0.05, lam=0) == approx(1e-8, rel=0.01)


def test_the_supply_is_settable_and_never_extrapolated_to():
    sweeps = [sweep(level1, b) for b in (TRANSFER, OUTPUT)]
    assert merit(sweeps, vdd=2)["ion"].value == approx(level1(2, 2, 0) / 1e-5)
    assert not {"ion", "ioff", "ron"} & set(merit(sweeps, vdd=5))


@pytest.mark.parametrize("seed", range(20))
def test_figures_survive_noise(seed):
    found = merit(
        [sweep(ekv, b, np.random.default_rng(seed), 0.005, 3e-9) for b in (TRANSFER, OUTPUT)]
    )
    assert all(np.isfinite(f.value) and f.value > 0 for f in found.values())
    assert found["ioff"].bound == "upper"
    for name in {"vt_gm", "vt_sqrt", "vt_y", "vt_d2"} & {"vt_gm", *found}:
        assert found[name].value == approx(0.7, abs=0.06), name
