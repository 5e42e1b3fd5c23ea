"""Names come in the order of their numbers, and a trend's line holds the other size fixed."""

import re
from itertools import pairwise
from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.domain.order import natural
from extractor.output import report, trend_plots

CLM = Selection(model="clm")
NODES = ["node22", "node90", "node180"]
# Vt depends on W alone, and only the middle length has narrow devices.
SIZES = [(10, 1), (10, 2), (10, 4), (1, 2), (2, 2)]


def add(store, name, vt0, **facts):
    path = write_csv(Path(f"{name}.csv"), sweep(level1, OUTPUT, vt0=vt0))
    extractor.ingest(store, path, Facts(**facts))


def in_order(names):
    return list(dict.fromkeys(names))


@pytest.mark.parametrize(
    "names",
    [
        ["22nm", "90nm", "180nm", "bulk"],
        ["0.18um", "0.5um", "1.2um", "10um"],
        ["w0p15u", "w0p5u", "w2u"],
        ["a2", "B1", "b01x", "c²", "d" + "9" * 5000],
    ],
)
def test_natural_order(names):
    assert all(natural(a) < natural(b) for a, b in pairwise(names))


def test_nodes_come_in_one_order_everywhere(store, location, run):
    for i, node in enumerate(sorted(NODES)):
        add(store, f"d{i}", 0.5 + i / 10, tech=node, w="10u", l=f"{node[4:]}n")
    extractor.fit(store, CLM)
    for command in ("devices", "show", "compare", "technology"):
        for form in ("table", "csv"):
            text = run("--db", location, command, "--format", form).stdout
            assert in_order(re.findall(r"node\d+", text)) == NODES, command
    page = extractor.report(store, "report.html").read_text("utf-8")
    for section in page.split("<h2")[1:]:
        assert in_order(re.findall(r"\bnode\d+(?=/)", section)) in ([], NODES)
    (axes,) = extractor.plot_parameters(store, params="vt0", against="node").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == NODES


def test_devices_and_lots_come_in_order(store, location, run):
    for i, (name, lot) in enumerate([("m10", "L9"), ("m1", "L11"), ("m2", "L10")]):
        add(store, name, 0.5 + i / 10, w="10u", l="1u", tags={"lot": lot})
    extractor.fit(store, CLM)
    assert [found.device.name for found in extractor.devices(store)] == ["m1", "m2", "m10"]
    for form in ("table", "csv"):
        text = run("--db", location, "compare", "--by", "lot", "--format", form).stdout
        assert in_order(re.findall(r"L\d+", text)) == ["L9", "L10", "L11"]


@pytest.fixture
def sized(sqlite):
    for w, l in SIZES:
        add(sqlite, f"w{w}_l{l}", 0.5 + w / 50 + l * 1e-6, w=f"{w}u", l=f"{l}u")
    extractor.fit(sqlite, CLM)
    return sqlite


def lines(figure):
    """The lines of vt0, by their x values."""
    drawn = figure.axes[0].lines
    return sorted((tuple(line.get_xdata().round(6)), *line.get_ydata().round(3)) for line in drawn)


def legend(figure):
    return [text.get_text().partition(", ")[2] for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("room", [28, 2])
@pytest.mark.parametrize(
    ("against", "expected", "names"),
    [
        (
            "l",
            [((1, 2, 4), 0.7, 0.7, 0.7), ((2,), 0.52), ((2,), 0.54)],
            ["W = 1 µm", "W = 2 µm", "W = 10 µm"],
        ),
        (
            "w",
            [((1, 2, 10), 0.52, 0.54, 0.7), ((10,), 0.7), ((10,), 0.7)],
            ["L = 1 µm", "L = 2 µm", "L = 4 µm"],
        ),
    ],
)
def test_a_line_holds_the_other_size(sized, monkeypatch, room, against, expected, names):
    monkeypatch.setattr(trend_plots, "_MOST_SERIES", room)
    figure = extractor.plot_parameters(sized, params="vt0", against=against)
    assert lines(figure) == expected
    assert legend(figure) == (names if room > len(names) else [""])


@pytest.mark.parametrize(("room", "count"), [(14, 3), (2, 1)])
def test_the_report_draws_no_false_dip(sized, monkeypatch, room, count):
    figures = []
    monkeypatch.setattr(report, "svg_bytes", lambda figure: figures.append(figure) or b"")
    monkeypatch.setattr(report, "_MOST_WIDTHS", room, raising=False)
    page = extractor.report(sized, "report.html").read_text("utf-8")
    (drawn,) = map(lines, figures)
    assert len(drawn) == count and drawn[0][1:] == approx([0.7] * 3)
    assert ("has the most lengths" in page) == (count == 1)
