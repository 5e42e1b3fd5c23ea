"""C-V curves, and a model over them."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from extractor.domain.capacitance import KINDS, CVCurve
from extractor.domain.device import Array
from extractor.domain.display import describe
from extractor.domain.units import display_unit
from extractor.output.plots.style import COLOURS, StyledFigure, label, styled


def cv_figure(
    curves: Sequence[CVCurve], modelled: Sequence[tuple[Array, Array]] = (), remark: str = ""
) -> Figure:
    """Of one device at one temperature. `modelled` has volts and farads for each curve."""
    kinds = list(dict.fromkeys(curve.sweep.kind for curve in curves))
    with styled():
        figure = StyledFigure(figsize=(max(4.1 * len(kinds), 7), 4.2), layout="constrained")
        for axes, kind in zip(figure.subplots(1, len(kinds), squeeze=False)[0], kinds, strict=True):
            own = [i for i, curve in enumerate(curves) if curve.sweep.kind == kind]
            unit, factor = display_unit("F", max(curves[i].sweep.c.max() for i in own))
            for n, i in enumerate(own):
                sweep, colour = curves[i].sweep, COLOURS[n % len(COLOURS)]
                axes.plot(
                    sweep.v, factor * sweep.c, "o", ms=3, c=colour, label=label(curves[i].file, 50)
                )
                for volts, farads in modelled[i : i + 1]:
                    axes.plot(volts, factor * farads, c=colour, lw=1.1, label="model")
            axes.set(xlabel=f"{sweep.voltage.title()} (V)", ylabel=f"C ({unit})", ylim=(0, None))
            axes.set_title(f"Capacitance, {KINDS[kind]}")
            axes.legend()
        title = label(describe(curves[0].device, curves[0].temp), 100)
        figure.suptitle(f"{title}\n{remark}".strip())
    return figure
