"""SPICE Level 1: the square law with channel-length modulation and the body effect.

    Id = (square law)·(1 + λ·Vds),    Vt = vt0 + γ·(√(φ + Vsb) − √φ)

Under forward body bias the root goes on as its tangent at Vsb = 0, as it does in SPICE.
Stages: vt0 near turn-on, gamma from how the turn-on moves, lambda from the saturated slopes,
then kp over strong inversion.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from extractor.plugin import (
    Array,
    Bias,
    Curves,
    Found,
    Hold,
    Model,
    Parameter,
    Stage,
    Step,
    Values,
    Withhold,
    hookimpl,
)

from . import _textbook as textbook
from .clm import CLM
from .square_law import SQUARE_LAW, SquareLaw

PHI = Parameter("phi", "V", "surface potential 2φF", start=0.7, bounds=(0.3, 1.3))
_BACKWARD = 0.05  # √V: a gamma this far below zero is a wrong sign, not scatter
_PHI_KNOWN = 0.02  # V: with a wider error, phi is following the misfit


class BodyEffect(SquareLaw):
    """SPICE Level 1: adds the body effect."""

    name = "body-effect"
    parameters = (textbook.VT0, textbook.KP, textbook.LAMBDA, textbook.GAMMA, PHI)
    region_name = "strong inversion"
    headline = ("vt0", "kp", "lambda", "gamma")

    def threshold(self, b: Bias, p: Values) -> Any:
        vsb, root_phi = -b.vbs, np.sqrt(p["phi"])
        root = np.sqrt(p["phi"] + np.maximum(vsb, 0.0)) + np.minimum(vsb, 0.0) / (2 * root_phi)
        return p["vt0"] + p["gamma"] * (np.maximum(root, 0.0) - root_phi)

    def current(self, b: Bias, p: Values) -> Any:
        return super().current(b, p) * (1 + p["lambda"] * b.vds)

    def region(self, b: Bias, p: Values) -> Array:
        return textbook.strong_inversion(b, self.threshold(b, p))

    def stages(self, data: Curves, found: Found) -> Iterator[Step]:
        shift = _shift_stage(data)
        unbiased = (data.unbiased & data.clean).any()
        if unbiased or shift is None:
            yield textbook.threshold_stage(data, SQUARE_LAW, knee=("vt0", "lambda"))
        else:
            shift = replace(shift, free=("vt0", "gamma"), spare=())
        # Only a device that stays on its tangent to the top can follow the equation exactly.
        if shift and len(data.body_biases) > 2 and _reaches_the_top(data, shift.points):
            yield replace(shift, free=(*shift.free, "phi"), exact=True)
        if found.stderr("phi") > _PHI_KNOWN:
            yield Hold("phi", PHI.start, "held at the usual value: the data do not determine it")
            if shift:
                yield shift
        if shift and shift.start["gamma"] < -_BACKWARD:
            yield Withhold(
                "gamma", "Vt falls under reverse body bias; is the Vbs column really Vsb?"
            )
        if unbiased:
            yield data.once(textbook.slope_stage, found.values["vt0"], CLM)
        else:
            vt = self.threshold(data.bias, found.values)
            yield textbook.slope_stage(data, vt, self, unbiased=False)
        yield self.gain_stage(data, found)


def _reaches_the_top(data: Curves, points: Array) -> bool:
    return not data.transfer or bool(
        data.vgs[points].max() >= data.vgs[data.transfer[0].points[-1]]
    )


def _shift_stage(data: Curves) -> Stage | None:
    """The turn-ons at the one Vds that has most body biases: another Vds would add DIBL."""
    drains = sorted({data.vds_of(curve) for curve in data.transfer})
    best: dict[float, Any] = {}
    for vds in (*drains, None):
        ons = {vbs: on for vbs in data.body_biases if (on := textbook.turn_on(data, vbs, vds))}
        one_kind = len({(round(on.vds, 2), on.saturated) for on in ons.values()}) == 1
        if one_kind and len(ons) > len(best):
            best = ons
        if len(best) == len(data.body_biases):
            break
    if all(abs(vbs) <= textbook.ZERO_BIAS for vbs in best):
        return None
    # The start is the line through the two ends.
    (x0, vt), (x1, last) = (
        (max(PHI.start - vbs, 0.0) ** 0.5 - PHI.start**0.5, best[vbs].vt)
        for vbs in (max(best), min(best))
    )
    gamma = (last - vt) / (x1 - x0) if x1 != x0 else 0.0
    return Stage(
        ("gamma",),
        reduce(np.logical_or, [on.points for on in best.values()]),
        {"vt0": vt - gamma * x0, "gamma": gamma},
        levels=data.once(textbook.own_levels),
        spare=("vt0",),
    )


@hookimpl
def extractor_models() -> list[Model]:
    return [BodyEffect()]
