"""A card over simulated devices, in plots and in the report."""

import base64
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from spice_models import body, library, measure, sweeps
from stored_cards import add_card

import extractor
from extractor import Selection


def test_the_true_model_passes_through_the_points(sqlite):
    measure(sqlite, "d", "p", m=2)
    figure = extractor.plot_card(sqlite, library=library(f".model m {body('p')}"))
    (output,) = (axes for axes in figure.axes if axes.get_title() == "Output")
    drawn = [line for line in output.lines if len(line.get_xdata())]
    points = [line for line in drawn if line.get_marker() == "o" and line.get_mfc() != "none"]
    curves = [line for line in drawn if line.get_marker() == "None"]
    assert len(curves) == 4
    for marks, curve in zip(points, curves, strict=True):
        along = np.interp(-marks.get_xdata(), -curve.get_xdata(), curve.get_ydata())
        assert along == pytest.approx(marks.get_ydata(), rel=0.01)


def test_trends_hold_the_other_size_fixed(sqlite, run):
    sizes = {"a": (10e-6, 1e-6), "b": (10e-6, 0.25e-6), "c": (2e-6, 1e-6)}
    for name, (w, l) in sizes.items():
        measure(sqlite, name, w=w, l=l)
    figure = extractor.plot_card(sqlite, library=library(f".model m {body(vt=0.5)}"))
    vt, ion, _, against_w = figure.axes
    assert list(vt.lines[0].get_xdata()) == [0.25, 1] and against_w.get_xlabel() == "W (µm)"
    assert vt.lines[1].get_ydata() - vt.lines[0].get_ydata() == pytest.approx([0.05] * 2, abs=0.005)
    assert ion.get_ylabel() == "Ion per width (µA/µm)"
    assert ion.lines[0].get_ydata()[1] == pytest.approx(1e6 * sweeps()[0].id.max() / 10)
    run("card check a.lib --device a --plot one.svg")
    assert "in the on state" in Path("one.svg").read_text("utf-8")


def test_the_report_draws_a_stored_card_and_manages_without_ngspice(sqlite, monkeypatch):
    measure(sqlite, "d", m=3)
    add_card(sqlite, toxe=4e-9, vth0=0.45, rdsw=200, lint=1e-8)

    def report():
        page = extractor.report(sqlite, "r.html", Selection()).read_text("utf-8")
        assert "BSIM4 cards</h2>" in page and 'alt="Vt and Ion against size' in page
        data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
        return data["strings"], data["devices"][0]

    _, device = report()
    measured, card = (
        np.frombuffer(base64.b64decode(each["y"]), "<u2").astype(int)
        for each in (device, device["fits"][0])
    )
    assert np.abs(card - measured)[measured > 6000].max() <= 1  # over 1 pA, to a 1000th of a decade
    monkeypatch.setattr(shutil, "which", lambda name: None)
    strings, device = report()
    assert "y" not in device["fits"][0] and any("install ngspice" in text for text in strings)


def test_the_table_has_no_column_for_what_was_not_measured(sqlite, run):
    measure(sqlite, "d")
    library(f".model m {body(vt=0.5)}")
    headings = run("card check a.lib").stdout.splitlines()[1].split()
    assert "Ion" in headings and "C-V" not in headings
