"""Each line that is drawn gives the stored value, as a reader with a ruler would find."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, UT, ekv, frame, grid, steps, sweep

import extractor
from extractor import Selection
from extractor.api.loading import fit_sweeps
from extractor.api.plots.devices import own_figure


def drawn(figure, name, style):
    lines = (line for axes in figure.axes for line in axes.lines)
    return [line for line in lines if line.get_gid() == f"{name}-{style}"]


def ruled(figure, name, scale=lambda y: y):
    """The slope and the intercept of the panel's line, in SI."""
    (line,) = drawn(figure, name, "line")
    prefix = re.search(r"\((√?)([pnµm]?)[ASV]\)", line.axes.get_ylabel())
    factor = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1}[prefix[2]]
    y = line.get_ydata() * factor ** (0.5 if prefix[1] else 1)
    return np.polyfit(line.get_xdata(), scale(y), 1)


def words(figure):
    titles = (axes.get_title("left") for axes in figure.axes)
    return " ".join([*titles, *(t.get_text() for a in figure.axes for t in a.texts)]).replace(
        "\n", " "
    )


@pytest.mark.parametrize("kind, sign", [("n", 1), ("p", -1)])
def test_each_line_gives_the_stored_value(examples, kind, sign):
    chosen = Selection(tech="node180", device=f"{kind}_l180n", model="device")
    (own,) = extractor.fits(examples, chosen)
    value = {name: e.value for name, e in own.params.items()}
    figure = extractor.plot_fits(examples, selection=chosen, constructions=True)

    slope, intercept = ruled(figure, "vt0")
    assert -intercept / slope == approx(value["vt0"], abs=1e-6)
    assert drawn(figure, "vt0", "intercept")[0].get_xdata() == approx([value["vt0"]])
    stated = re.search(r"1 \+ λ·Vds = ([\d.]+)", words(figure))  # to three digits
    over = 10 / 0.18 * (float(stated[1]) if stated else 1)
    assert sign * ruled(figure, "kp")[0] / over == approx(value["kp"], rel=0.005)
    lines = (np.polyfit(*line.get_data(), 1) for line in drawn(figure, "lambda", "line"))
    low, high = sorted(sign * slope / intercept for slope, intercept in lines)
    assert low < value["lambda"] < high and "weighted mean of 2 lines" in words(figure)
    assert sign * ruled(figure, "gamma")[0] == approx(value["gamma"], rel=1e-6)
    assert sign / ruled(figure, "n", np.log)[0] / UT == approx(value["n"], rel=1e-4)
    pairs = zip(drawn(figure, "ec", "used"), drawn(figure, "ec", "fitted"), strict=True)
    misses = np.concatenate([fit.get_ydata() / used.get_ydata() - 1 for used, fit in pairs])
    assert len(misses) > 20 and np.median(np.abs(misses)) < 0.03
    assert f"Vt = {value['vt0']:.3f} V" in words(figure).replace("−", "-")


def test_a_single_output_curve_gives_lambda_exactly():
    result = extractor.extract(frame(grid([2], steps(0, 4, 0.1), inner="vds")))
    slope, intercept = ruled(result.plot(constructions=True), "lambda")
    assert slope / intercept == approx(result.params["lambda"].value) == approx(0.04)


def test_a_saturated_curve_is_drawn_as_its_root():
    result = extractor.extract(frame(grid(steps(0, 3, 0.1), [4]), lam=0), w="10u", l="1u")
    figure = result.plot(constructions=True)
    slope, intercept = ruled(figure, "kp")
    assert (-intercept / slope, 2 * slope**2) == approx((0.7, 1e-3), rel=1e-3)


def test_an_extrapolated_value_shows_its_curve_and_a_withheld_one_its_reason():
    typed = {"vgs": [2, 3], "vds": [4, 5], "id": [1e-3, 4e-3]}
    figure = extractor.extract(typed).plot(constructions=True)
    (used,), (fitted,) = drawn(figure, "vt0", "used"), drawn(figure, "vt0", "fitted")
    assert fitted.get_ydata() == approx(used.get_ydata(), rel=1e-3)
    assert "γ is undetermined" in words(figure) and "two or more body biases" in words(figure)
    assert len(drawn(figure, "gamma", "measured")[0].get_xdata()) == 2


def test_a_value_of_an_older_method_says_so(examples):
    found = extractor.fits(examples, Selection(tech="node90", device="n_l90n", model="device"))
    ((own, sweeps),) = fit_sweeps(examples, found)
    assert "older method" not in words(own_figure(own, sweeps))
    older = replace(own, params={**own.params, "vt0": replace(own.params["vt0"], value=0.25)})
    assert "Vt = 0.25 V" in (text := words(own_figure(older, sweeps)))
    assert text.count("older method") == 1


def test_files_that_came_after_the_fit_are_not_drawn(sqlite):
    def add(biases):
        columns = {k: getattr(sweep(ekv, biases), k) for k in ("vgs", "vds", "vbs", "id")}
        extractor.ingest(sqlite, [pd.DataFrame(columns)], extractor.Facts(device="m"))

    add(TRANSFER)
    extractor.fit(sqlite, Selection(model="device"))
    before = words(extractor.plot_fits(sqlite, constructions=True))
    add(OUTPUT)
    assert words(extractor.plot_fits(sqlite, constructions=True)) == before


def test_labels_stay_text_in_an_svg(examples, run):
    run("plot --constructions --tech node180 --device n_l180n -o c.svg")
    assert re.search(r"<text[^>]*>Vt = 0.411 V<", Path("c.svg").read_text("utf-8"))
    assert (
        "--model"
        in run("plot --constructions --model clm --device n_l90n -o c.png", status=2).stderr
    )
