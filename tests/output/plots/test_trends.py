"""In a plot against one size, each line holds the other size fixed."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.output.plots import trends as trend_plots
from extractor.output.report import page as report

CLM = Selection(model="clm")
# Vt depends on W alone, and only the middle length has narrow devices.
SIZES = [(10, 1), (10, 2), (10, 4), (1, 2), (2, 2)]


def add(store, name, vt0, **facts):
    path = write_csv(Path(f"{name}.csv"), sweep(level1, OUTPUT, vt0=vt0))
    extractor.ingest(store, path, Facts(**facts))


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
