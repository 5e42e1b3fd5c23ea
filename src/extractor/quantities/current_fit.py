"""Fit the square law, with whichever of its corrections are wanted, to chosen points.

    Vov = Vgs − Vt0 − γ·(√(φ + Vsb) − √φ)
    V   = min(Vds, 1/(a/Vov + 1/EcL))
    Id  = β·(Vov − a·V/2)·V·(1 + λ·Vds)/((1 + θ·Vov)·(1 + V/EcL))

θ is the loss of mobility, and a − 1 the bulk charge.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.least_squares import (
    BEST_MODEL,
    by_differences,
    least_squares,
    pseudo_inverse,
    residual_noise,
)
from extractor.quantities.extracted import Extracted

USUAL_PHI = 0.7  # V: 2φF of a channel doped at 1e16 /cm³, and SPICE's custom
SETTLED = 1e-6  # of the cost: a smaller gain moves no parameter by a tenth of its error
MIN_SPARE = 0.01  # points: less is rounding, and leaves nothing to judge an error by
_NO_EFFECT = dict.fromkeys(("lambda", "theta", "bulk", "inverse_ecl", "gamma"), 0.0)
_NO_EFFECT["phi"] = USUAL_PHI


def depletion(vbs: Any, phi: Any) -> Any:
    """√(φ + Vsb) − √φ. Under forward bias the root goes on as its tangent, as in SPICE."""
    phi = np.maximum(phi, 0.01)
    return np.sqrt(phi - np.minimum(vbs, 0)) - np.sqrt(phi) - np.maximum(vbs, 0) / (2 * phi**0.5)


def overdrive(data: Points, p: Mapping[str, Any], index: Any = slice(None)) -> Any:
    shift = p["gamma"] * depletion(data.vbs[index], p["phi"]) if np.any(p.get("gamma")) else 0.0
    return data.vgs[index] - p["vt0"] - shift


def drain_current(vov: Any, vds: Any, p: Mapping[str, Any]) -> Any:
    p = _NO_EFFECT | dict(p)
    vov, a = np.clip(vov, 1e-12, 1e6), np.maximum(1 + p["bulk"], 0.1)
    v = np.minimum(vds, vov / np.maximum(a + vov * p["inverse_ecl"], 0.1))
    beta = np.exp(np.clip(p["log_beta"], -100.0, 100.0)) / np.maximum(1 + p["theta"] * vov, 0.1)
    drift = np.maximum(1 + v * p["inverse_ecl"], 0.1)
    return beta * (vov - a * v / 2) * v * (1 + p["lambda"] * vds) / drift


@dataclass(frozen=True, eq=False)
class CurrentFit:
    """Residuals are fractions of the current. Each array has an entry for each fitted point."""

    points: Array  # a mask over the device's points
    values: dict[str, float]  # of every parameter, free or not
    fitted: Array  # the equation's current at all the device's points
    residuals: Array
    misfit: float  # their RMS, with each point counted as the fit counted it
    sigma: Array  # each point's noise, as the residuals bear it out
    exact: bool  # whether the equation follows the points within their noise
    spare: float  # the points that were not needed to fix the parameters
    gains: dict[str, Array]  # a free parameter's change for an error in each point
    doubts: dict[str, dict[str, float]]  # and for a usual size of each restrained parameter

    def extracted(self, name: str, note: str = "", place: str = "") -> Extracted:
        noise = np.zeros(len(self.points))
        noise[self.points] = self.gains[name] * self.sigma
        doubt = float(np.linalg.norm(list(self.doubts[name].values())))
        return Extracted(
            self.values[name],
            note,
            place,
            {},
            self.points,
            noise,
            doubt,
            self.spare > MIN_SPARE,
            self.misfit,
            fitted=self.fitted,
        )


def fit_current(
    data: Points,
    points: Array,
    start: Mapping[str, float],
    free: list[str],
    tolerance: Any = 1.0,
    usual: Mapping[str, float] | None = None,
) -> CurrentFit:
    """Vary `free`, and keep the rest of `start`. `tolerance` divides each point's residual.

    Each parameter in `usual` is free too, but restrained: to move it from zero by its usual size
    costs as much as to miss one point by its tolerance. It stays positive, as these effects are.
    """
    usual = usual or {}
    names, given = [*free, *usual], _NO_EFFECT | dict(start)
    vds, target, weight = data.vds[points], data.id[points], data.weight[points]
    tolerance = np.broadcast_to(tolerance, target.shape)
    sizes = np.array(list(usual.values()))

    def residuals(x: Array) -> Array:
        p = given | dict(zip(names, x.T[..., None], strict=True))
        misses = (drain_current(overdrive(data, p, points), vds, p) - target) * weight
        return np.hstack((misses / tolerance, x[:, len(free) :] / sizes))

    linearise = by_differences(residuals)
    bounds = np.array([(0.0 if name in usual else -np.inf, np.inf) for name in names]).T
    x = least_squares(linearise, np.array([given[name] for name in names]), bounds, SETTLED)
    values = given | dict(zip(names, x.tolist(), strict=True))
    found, slopes = linearise(x)
    slopes = slopes.T
    gain, count = pseudo_inverse(slopes), len(target)
    left = np.maximum(1 - (slopes.T * gain).sum(axis=0)[:count], 0.0)
    # Noise is judged as the fit weighed the points, or those that hardly count would set it.
    misses, share = found[:count] * tolerance, tolerance.min() / tolerance
    noise = data.sigma[points] * weight * share
    sigma, exact = residual_noise(misses * share, noise, left, BEST_MODEL)
    return CurrentFit(
        points,
        values,
        drain_current(overdrive(data, values), data.vds, values),
        misses,
        float(np.linalg.norm(misses * share) / np.linalg.norm(share)),
        sigma / share,
        exact,
        float(left.sum()),
        dict(zip(names, gain[:, :count] / tolerance, strict=True)),
        {
            name: dict(zip(usual, row.tolist(), strict=True))
            for name, row in zip(names, gain[:, count:], strict=True)
        },
    )
