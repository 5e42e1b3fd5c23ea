"""Choose the few curves of a device that are worth drawing, for plots and the report alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from extractor.curves.grouping import Curve
from extractor.domain.device import Array
from extractor.domain.results import Fit
from extractor.fitting.curves import Curves
from extractor.fitting.engine import predicted, used_points
from extractor.fitting.model import Model

_MOST_OUTPUT = 6
_MOST_TRANSFER = 4


@dataclass(frozen=True)
class Trace:
    """One curve. Voltages have the device's signs; current is positive when it flows forward."""

    kind: str  # "transfer" or "output"
    label: str
    x: Array
    y: Array
    held: tuple[float, float]  # the other terminal's voltage, and Vbs
    curve: Curve


@dataclass(frozen=True)
class Subject:
    """A device at one temperature, and its fits."""

    data: Curves
    fits: Sequence[Fit]
    models: Mapping[str, Model]  # of the fits that can be drawn
    flags: Mapping[str, str]

    def drawable(self) -> list[Fit]:
        return [fit for fit in self.fits if fit.model in self.models]

    def best_fit(self) -> Fit | None:
        """The one that follows most points."""
        return max(
            self.drawable(),
            key=lambda f: (f.status == "ok", f.points_region, len(f.params)),
            default=None,
        )

    def traces(self) -> list[Trace]:
        data, sign = self.data, self.data.device.sign
        found = []
        for kind, curves, held, name, most in (
            ("transfer", data.transfer, data.vds, "Vds", _MOST_TRANSFER),
            (
                "output",
                [c for c in data.output if c.y.max() > 0.01 * data.id.max()],
                data.vgs,
                "Vgs",
                _MOST_OUTPUT,
            ),
        ):
            biases = {
                (round(float(data.vbs[c.points[0]]), 3), round(float(held[c.points[0]]), 3)): c
                for c in curves
            }
            nearest = min((abs(vbs) for vbs, _ in biases), default=0.0)
            main = sorted(key for key in biases if abs(key[0]) == nearest)
            extra = (
                [min(biases)] if kind == "transfer" and biases and min(biases) not in main else []
            )
            picks = np.unique(
                np.linspace(0, len(main) - 1, min(most - len(extra), len(main))).round().astype(int)
            )
            for key in [main[i] for i in picks] + extra:
                curve = biases[key]
                other, vbs = (sign * float(v[curve.points[0]]) + 0.0 for v in (held, data.vbs))
                label = f"{name} = {other:.3g} V" + (f", Vbs = {vbs:.3g} V" if key[0] else "")
                found.append(Trace(kind, label, sign * curve.x, curve.y, (other, vbs), curve))
        return found

    def modelled(self, fit: Fit, trace: Trace, x: Array) -> Array:
        other, vbs = trace.held
        vgs, vds = (x, other) if trace.kind == "transfer" else (other, x)
        current = self.data.device.sign * predicted(self.models[fit.model], fit, vgs, vds, vbs)
        return np.broadcast_to(current, x.shape)

    def used(self, fit: Fit) -> Array:
        """A mask over the data of the points that a fit used. A stale fit saw other points."""
        kept = self.data.kept
        used: Array = used_points(fit, len(kept))[kept] & (not fit.stale)
        return used

    def used_on(self, fit: Fit, trace: Trace) -> Array:
        return np.bincount(trace.curve.slot, self.used(fit)[trace.curve.points]) > 0
