"""What every picture shares: its look, and how it is saved. No display is needed."""

import io
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from extractor.domain.description import SYMBOLS
from extractor.domain.device import Device
from extractor.domain.errors import UsageError
from extractor.output.files import replacing
from extractor.output.text import printable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP<X>"
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 130,
    "axes.titlesize": 9.5,
    "axes.formatter.useoffset": False,
    "svg.hashsalt": "extractor",
}
_STYLING = threading.RLock()  # two threads would each put back the other's settings


@contextmanager
def styled() -> Iterator[None]:
    """Labels are plain text: a $ in a name starts no formula."""
    with _STYLING, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*constrained_layout")
        yield


class StyledFigure(Figure):
    """It keeps its look whoever draws it, and shows itself in Jupyter without pyplot."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._marks: list[tuple[Any, float, float, Device, float]] = []

    def mark(self, axes: Any, x: float, y: float, device: Device, temp: float) -> None:
        """Note where a device is drawn, for a page to make that a link."""
        self._marks.append((axes, x, y, device, temp))

    def marks(self) -> list[tuple[float, float, Device, float]]:
        """Once it is drawn: each place as shares of its width and height, from the top left."""
        found = []
        for axes, x, y, device, temp in self._marks:
            across, up = (axes.transData - self.transFigure).transform((x, y))
            found.append((round(float(across), 4), round(1 - float(up), 4), device, temp))
        return found

    def draw(self, renderer: Any) -> None:
        with styled():  # ticks are made only now
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        out = io.BytesIO()
        self.savefig(out, format="png", dpi="figure")
        return out.getvalue()


def label(text: str, most: int = 70) -> str:
    text = printable(text)
    # Matplotlib hides a legend entry that starts with an underscore.
    return (" " if text.startswith("_") else "") + (
        text if len(text) <= most else text[: most - 1] + "…"
    )


def panel_grid(count: int) -> tuple[int, int]:
    """The rows and columns for so many panels."""
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def quantity_label(name: str, shown_unit: str) -> str:
    symbol = SYMBOLS[name][0] if name in SYMBOLS else name
    return label(f"{symbol} ({shown_unit})" if shown_unit else symbol)


def plain_log(axis: Any, low: float, high: float) -> None:
    """Tick labels for a log axis, with no formula in them."""
    narrow = high < 300 * low
    most = 6 if axis.axis_name == "x" and not narrow else None  # labels side by side need room
    axis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=most))
    axis.set_major_formatter(
        mpl.ticker.FuncFormatter(lambda v, _: f"{v:g}" if 0.01 <= v <= 1e4 else f"{v:.0e}")
    )
    axis.set_minor_formatter(mpl.ticker.NullFormatter())


def picture_format(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(
            f"cannot tell the format of {path.name}; end its name in .png, .svg or .pdf"
        )
    return kind


def save_figures(figures: Iterable[Figure], path: Path, names: Sequence[str]) -> list[Path]:
    """`names` tell the files apart, if there are several and the format has no pages."""
    kind = picture_format(path)
    with styled():
        if kind == "pdf":
            with replacing(path) as out, PdfPages(out) as pages:
                for figure in figures:
                    pages.savefig(figure)
            return [path]
        paths = (
            [path.with_stem(f"{path.stem}_{name}") for name in names] if len(names) > 1 else [path]
        )
        for figure, target in zip(figures, paths, strict=False):
            with replacing(target) as out:
                figure.savefig(out, format=kind)
    return paths


def png_bytes(figure: Figure) -> bytes:
    out = io.BytesIO()
    with styled():
        figure.savefig(out, format="png")
    return out.getvalue()


def svg_bytes(figure: Figure) -> bytes:
    out = io.BytesIO()
    with styled():
        figure.savefig(
            out,
            format="svg",
            metadata={"Date": None, "Creator": None, "Format": None, "Type": None},
        )
    return out.getvalue()
