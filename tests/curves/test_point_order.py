"""What the order of the points shows, and when a device is ambipolar."""

from math import inf

import numpy as np
from devices import VT, measured, silicon
from pytest import approx
from support import grid, steps

from extractor.quantities.threshold import threshold

UP = steps(0, 3, 0.05)
SHIFT = 0.2  # V: of Vt, on the way down


def trapping(vgs, vds, vbs):
    falling = np.diff(vgs, prepend=-inf) < 0
    return silicon(vgs - SHIFT * falling, vds, vbs)


def test_a_jump_back_to_the_start_is_not_a_way_back():
    data = measured(grid(np.r_[UP, 0], 0.05))
    assert not data.loops and data.kept.all()


def test_shuffled_rows_are_all_kept():
    for seed in range(5):
        gates = np.random.default_rng(seed).permutation(steps(0, 3, 0.005))
        assert measured(grid(gates, 0.05)).kept.all()


def test_a_lead_in_from_zero_is_not_the_first_direction():
    gates = np.r_[steps(0, -1, -0.05), steps(-0.95, 3, 0.05), steps(2.95, -1, -0.05)]
    data = measured(grid(gates, 0.05), law=trapping)
    assert threshold(data).value == approx(VT, abs=0.02)
    assert threshold(data.other_direction()).value == approx(VT + SHIFT, abs=0.02)


def test_a_drain_sweep_whose_gate_sags_is_not_a_transfer_curve():
    vds = steps(0.1, 3, 0.1)
    data = measured((2 - 0.01 * vds, vds, 0 * vds))
    assert not data.transfer


def test_a_loop_along_a_load_line_is_found_though_the_meter_does_not_repeat():
    vgs = np.r_[UP, UP[-2::-1]]
    vds = 5 - 500 * trapping(vgs, 5, 0) + np.random.default_rng(0).normal(0, 0.01, len(vgs))
    data = measured((vgs, vds, 0 * vgs), law=trapping)
    assert len(data.loops) == 1
    assert threshold(data.other_direction()).value == approx(VT + SHIFT, abs=0.02)


def with_holes(share):
    """A second branch, mirrored about 0.2 V, with this share of the electrons' gain."""
    return lambda vgs, vds, vbs: silicon(vgs, vds, vbs) + share * silicon(0.4 - vgs, vds, vbs)


def test_gate_induced_leakage_is_not_a_second_carrier():
    biases = grid(steps(-3, 3, 0.05), 0.05)
    assert measured(biases, law=with_holes(0.3)).ambipolar
    assert not measured(biases, law=with_holes(1e-4)).ambipolar


def test_a_path_beside_the_channel_is_not_a_second_carrier():
    assert not measured(grid(steps(-3, 3, 0.05), 0.05), leak=1e-5).ambipolar
    biases = grid(steps(-3, 3, 0.05), 0.05)
    assert not measured(biases, leak=1e-5 * (1 - 0.05 * biases[0])).ambipolar
