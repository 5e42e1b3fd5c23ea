"""Plots of points that form no ordinary curve, and of sweeps out and back."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import level1, steps, write_csv

import extractor
from extractor import Facts, FitOptions, Selection
from extractor.api.plots import devices as pictures
from extractor.domain.device import Sweep

CLM = Selection(model="clm")
GATE = steps(1, 3, 0.1)


def square_law(vgs, vds, sign=1, **values):
    vgs, vds = np.broadcast_arrays(np.array(vgs, float), np.array(vds, float))
    return Sweep(sign * vgs, sign * vds, 0 * vgs, sign * level1(vgs, vds, 0.0, lam=0, **values))


@pytest.fixture
def panels(sqlite, monkeypatch):
    """Fit a sweep, and give each panel of its plot by title."""

    def draw(points, **options):
        figures = []
        monkeypatch.setattr(pictures, "save_figures", lambda made, *_: figures.extend(made))
        extractor.ingest(sqlite, write_csv(Path("m.csv"), points), Facts(w="10u", l="1u"))
        extractor.fit(sqlite, CLM, FitOptions(**options))
        extractor.plot_fits(sqlite, "m.png")
        return {axes.get_title(): axes for axes in figures[0].axes}

    return draw


def drawn(axes, marker, filled=None):
    lines = [line for line in axes.lines if line.get_marker() == marker]
    lines = [line for line in lines if filled in (None, line.get_markerfacecolor() != "none")]
    points = np.vstack([line.get_xydata() for line in lines])
    return points[np.argsort(np.abs(points[:, 0]))].T


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vgs", "vds"),
    [
        ([2, 3], [4, 5]),
        ([1.5, 2, 2.5, 3], [3, 0.4, 2.5, 1]),
        (GATE, GATE),
        (GATE, 5 - 0.3 * GATE**2),
    ],
    ids=["two points", "scattered", "diode-connected", "sagging"],
)
def test_any_points_are_drawn_under_the_model(panels, vgs, vds, sign):
    points = square_law(vgs, vds, sign)
    found = panels(points)
    assert not any(axes.texts for axes in found.values()) and "Transconductance" not in found
    milliamps = 1e3 * np.abs(points.id)
    for title, expected in (("Transfer", milliamps), ("Transfer, square root", milliamps**0.5)):
        x, y = drawn(found[title], "o")
        assert x == approx(points.vgs) and y == approx(expected)
        crosses = any(line.get_marker() == "+" for line in found[title].lines)
        x, y = drawn(found[title], "+" if crosses else "None")
        assert np.interp(vgs, sign * x, y) == approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("direction", "fitted", "other"), [("first", 0.7, 0.9), ("second", 0.9, 0.7)]
)
def test_both_directions_are_drawn(panels, direction, fitted, other):
    gate = steps(0, 3, 0.05)
    vt0 = np.repeat([0.7, 0.9], len(gate))
    axes = panels(square_law([*gate, *gate[::-1]], 4, vt0=vt0), direction=direction)["Transfer"]
    for marker, threshold in (("o", fitted), ("^", other), ("None", fitted)):
        x, y = drawn(axes, marker)
        assert np.interp(2, x, y) == approx(0.5 * (2 - threshold) ** 2, rel=0.01)
    assert drawn(axes, "o", filled=True).size and not drawn(axes, "^", filled=True).size


def test_a_sweep_one_way_has_no_other_direction(panels):
    axes = panels(square_law(steps(0, 3, 0.05), 4))["Transfer"]
    assert all(line.get_marker() != "^" for line in axes.lines)


def test_a_few_points_show_the_closest_model_down_to_its_threshold():
    gates = [1.5, 2.0, 2.5, 3.0, 3.0, 3.0]
    drains = [3, 3, 3, 3, 4, 5]
    amps = [5e-4 * (g - 1) ** 2 * (1 + 0.02 * d) for g, d in zip(gates, drains, strict=True)]
    figure = extractor.extract({"vgs": gates, "vds": drains, "id": amps}).plot(panels="sqrt")
    (dotted,) = (line for line in figure.axes[0].lines if line.get_linestyle() == ":")
    assert dotted.get_xydata()[0] == pytest.approx([1, 0], abs=0.01)
    assert "to 0.0% RMS" in figure.legends[0].texts[-1].get_text()


@pytest.mark.parametrize(("count", "title"), [(6, ""), (9, "6 of 9 curves")])
def test_the_legend_says_when_it_leaves_output_curves_out(panels, count, title):
    gates, drains = np.linspace(1.5, 3, count), steps(0, 3, 0.1)
    axes = panels(square_law(gates.repeat(len(drains)), np.tile(drains, count)))["Output"]
    assert axes.get_legend().get_title().get_text() == title
