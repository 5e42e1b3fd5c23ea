"""Vt and β where no line can be drawn: a diode connection, or points that share no Vds.

The square law is fitted to them with every correction that could move its root. Each correction
is restrained toward zero by its usual size. So points that show it fix it, and where they cannot
it is assumed absent, and what it could do goes into the standard error.
"""

from dataclasses import dataclass

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.domain.remedies import advice
from extractor.least_squares import BEST_MODEL, MAX_EXACT_MISFIT
from extractor.quantities.current_fit import (
    USUAL_PHI,
    CurrentFit,
    depletion,
    drain_current,
    fit_current,
    overdrive,
)
from extractor.quantities.extracted import Extracted, Held, doubted, remembered
from extractor.quantities.output_slopes import MIN_SPAN
from extractor.quantities.transfer import MIN_OVERDRIVE, WEAK, is_exponential

MAX_MISFIT = 0.1  # RMS, of the largest current: points that stray further are not a channel's
MAX_KNEE_SHIFT = 0.05  # Vov over EcL: velocity saturation lowers the knee by this share
MAX_VT_ERROR = 0.25  # of the top overdrive: past this, β is not known within a factor of two
MAX_BODY_OFFSET = 0.1  # V: under a larger body bias, vt0 rests on γ
# The usual size of each correction, as its effect on the current at the highest bias.
USUAL = {"theta": 0.5, "lambda": 0.2, "inverse_ecl": 0.3, "bulk": 0.15, "gamma": 0.5}
MODERATE_INVERSION = 0.05  # V of overdrive, over which its share of the current dies away
FAR = advice(
    "the points lie too far above threshold to place it; add some nearer, or use {option:fix=vt0}"
)
_SYMBOLS = {"lambda": "λ", "theta": "θ"}


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """A fit, and what was assumed in it."""

    fit: CurrentFit
    misfit: Array  # at each point: what the equation may miss it by, beyond the noise
    assumed: tuple[str, ...]
    shown: tuple[str, ...]  # the parameters that were free with no restraint

    def extracted(self, name: str, how: str = "extrapolated from") -> Extracted:
        count = len(self.misfit)
        note = f"{how} {count} {'point' if count == 1 else 'points'}"
        if self.assumed:
            note += ", assuming " + " and ".join(f"{_SYMBOLS[name]} = 0" for name in self.assumed)
        found = self.fit.extracted(name, note, "extrapolated")
        return doubted(found, float(np.linalg.norm(self.fit.gains[name] * self.misfit)))


@remembered
def fit_unbiased(data: Points, held: Held) -> Extrapolation | str:
    """From the points at zero body bias if they will do, else from all. A string says why not."""
    found = extrapolate(data, data.clean & data.unbiased, held)
    if isinstance(found, str) and (data.clean & ~data.unbiased).any():
        again: Extrapolation | str = fit_all(data, held)
        return found if isinstance(again, str) and (data.clean & data.unbiased).any() else again
    return found


@remembered
def fit_all(data: Points, held: Held) -> Extrapolation | str:
    """From the points at every body bias, with γ."""
    bodies = data.vbs[data.clean]
    if len(bodies) and np.ptp(bodies) < MAX_BODY_OFFSET < abs(bodies[0]) and "gamma" not in held:
        where = f"|Vbs| = {abs(bodies[0]):.3g} V"
        return advice(
            "every point is at {}; add some at another body bias, or use {option:fix=gamma}", where
        )
    return extrapolate(data, data.clean, held)


def extrapolate(data: Points, points: Array, held: Held) -> Extrapolation | str:
    if not points.any():
        return "no point conducts clear of the noise and leakage"
    if why := _too_few(data, points, held):
        return why
    start = _first_guess(data, points, held)
    vov = overdrive(data, start)
    if why := _too_few(data, points & (vov > MIN_OVERDRIVE), held):
        return why
    found = _fit_with_corrections(data, points & (vov > 0), start, held)
    return _objection(data, points, found, held) or found


def _first_guess(data: Points, points: Array, held: Held) -> dict[str, float]:
    """The plain square law that is nearest in √Id, by trying each Vt and γ on a grid."""
    index = np.flatnonzero(points)
    index = index[np.linspace(0, len(index) - 1, min(len(index), 200)).astype(int)]
    vgs, vds, root = data.vgs[index], data.vds[index], np.sqrt(data.id[index])
    phi, lam = held.get("phi", USUAL_PHI), held.get("lambda", 0.0)
    reach = max(np.ptp(vgs), vds.max(), 1.0)
    vts = [held["vt0"]] if "vt0" in held else vgs.max() - reach * np.geomspace(0.003, 10, 300)
    gammas = [held.get("gamma", 0.0)]
    if "gamma" not in held and np.ptp(data.vbs[index]) >= MAX_BODY_OFFSET:
        gammas = np.linspace(0, 1.4, 8).tolist() + [2.0, 3.0]
    vt, gamma = (v.reshape(-1, 1) for v in np.meshgrid(vts, gammas))
    vov = vgs - vt - gamma * depletion(data.vbs[index], phi)
    shape = np.sqrt(drain_current(vov, vds, {"log_beta": 0.0, "lambda": lam}))
    level = shape @ root / (shape * shape).sum(axis=1)
    if "kp" in held:
        level[:] = np.sqrt(held["kp"] * data.device.squares)
    best = ((level[:, None] * shape - root) ** 2).sum(axis=1).argmin()
    return {
        "vt0": float(vt[best, 0]),
        "log_beta": 2 * float(np.log(level[best])),
        "lambda": lam,
        "gamma": float(gamma[best, 0]),
        "phi": phi,
    }


def _too_few(data: Points, strong: Array, held: Held) -> str:
    """Two unknowns need two gate voltages, or one curve from triode into saturation."""
    wanted = 2 - len({"vt0", "kp"} & set(held))
    gates, drains = (len(np.unique(v[strong])) for v in (data.gate_level, data.drain_level))
    if max(gates, drains) >= max(wanted, 1):
        return ""
    if gates:
        return advice(
            "one point gives one value: add one at another gate voltage, or use {option:fix=vt0} "
            "or kp"
        )
    return "no point is in strong inversion; raise the gate voltage"


def _shows_modulation(data: Points, points: Array, p: dict[str, float]) -> bool:
    """Whether Vds moves in saturation by more than the gate, or a load line, accounts for."""
    vov = overdrive(data, p)
    saturated = points & (vov > 0) & (data.vds >= vov)
    if saturated.sum() < 2:
        return False
    vov, vds = vov[saturated], data.vds[saturated]
    current = drain_current(vov, vov, {"log_beta": 0.0, "theta": p.get("theta", 0.0)})
    gate = np.column_stack((np.ones(len(vov)), vov / vov.max(), current / current.max()))
    return bool(np.ptp(vds - gate @ np.linalg.lstsq(gate, vds, rcond=1e-3)[0]) >= MIN_SPAN)


def _fit_with_corrections(
    data: Points, points: Array, start: dict[str, float], held: Held
) -> Extrapolation:
    noise = (data.sigma * data.weight)[points] + 1e-5  # finite weights, even on exact data
    per_gate = points.sum() / len(np.unique(data.gate_level[points]))
    # Some misfit is allowed at first, or on exact data the restraints would count for nothing.
    values, excess = start, MAX_EXACT_MISFIT**2
    # Each round takes its weights, and what it frees, from the one before. A point in moderate
    # inversion would pin Vt just under itself, so low points are distrusted most at first.
    for distrust in (3, 2, 1, 1):
        vov = overdrive(data, values, points)
        free, usual = _freed(data, points, values, held)
        moderate = np.exp(np.minimum(1 - vov / (distrust * MODERATE_INVERSION), 5.0))
        # A misfit is shared by all of a curve's points, so more of them do not average it away.
        misfit = np.sqrt((moderate**2 + excess) * per_gate)
        fit = fit_current(data, points, values, free, np.hypot(noise, misfit), usual)
        beyond = np.average(fit.residuals**2 - 2 * noise**2, weights=1 / (moderate + 0.01) ** 2)
        values, excess = fit.values, max(beyond, 0.0)
    assumed = [] if "lambda" in (*free, *usual, *held) else ["lambda"]
    # One that stayed at zero, and would follow its restraint, was not shown by the points.
    assumed += [
        name
        for name in _SYMBOLS
        if name in usual and fit.doubts[name][name] > usual[name] / 2 > 10 * values[name]
    ]
    return Extrapolation(fit, misfit, tuple(assumed), tuple(free))


def _freed(
    data: Points, points: Array, p: dict[str, float], held: Held
) -> tuple[list[str], dict[str, float]]:
    """The parameters to vary freely, and the usual size of each that is to be restrained."""
    free = [name for name, key in (("vt0", "vt0"), ("log_beta", "kp")) if key not in held]
    vov, vds = overdrive(data, p, points), data.vds[points]
    drive = max(float(vov.max()), MIN_OVERDRIVE)
    # A series resistance can make θ many times its usual size. Once the points have shown that,
    # the restraint gives way: its misfit would loosen them, and drive Vt further off each round.
    usual = {"theta": max(USUAL["theta"] / drive, 2 * p.get("theta", 0.0))}
    if (vds < 0.9 * vov).any():  # clearly in triode
        usual |= {"bulk": USUAL["bulk"], "inverse_ecl": USUAL["inverse_ecl"] / drive}
    if "gamma" not in held and np.ptp(data.vbs[points]) >= MAX_BODY_OFFSET:
        free.append("gamma")
    elif "gamma" not in held and not data.unbiased[points].all():
        usual["gamma"] = USUAL["gamma"]
    if "lambda" not in held and points.sum() > len(free):
        if _shows_modulation(data, points, p):
            free.append("lambda")
        elif np.ptp(vds) >= MIN_SPAN:
            usual["lambda"] = USUAL["lambda"] / max(vds.max(), drive)
    return free, usual


def _objection(data: Points, points: Array, found: Extrapolation, held: Held) -> str:
    """Why a fit's threshold cannot be believed, or nothing if it can."""
    fit = found.fit
    vov = overdrive(data, fit.values)
    strong = fit.points & (vov > MIN_OVERDRIVE)
    if why := _too_few(data, strong, held):
        return why
    misfit = np.sqrt(np.mean((fit.fitted - data.id)[points] ** 2)) / data.id[points].max()
    if not misfit <= max(MAX_MISFIT, data.noise.relative):
        return f"the square law misses these points by {misfit:.0%}, so they give no threshold"
    saturated = np.flatnonzero(points & (data.vds >= vov))
    saturated = saturated[vov[saturated].argsort()]
    if is_exponential(vov[saturated], np.sqrt(data.id[saturated])):
        return WEAK
    if {"vt0", "kp"} & set(held):
        return ""
    # Bulk charge and velocity saturation move a knee, so it is Vov only on an ideal device.
    ideal = fit.values["inverse_ecl"] * vov[strong].max() < MAX_KNEE_SHIFT
    follows = fit.exact if data.noise.measured else fit.misfit < BEST_MODEL
    spare = strong.sum() > len(found.shown)
    knee = ideal and follows and spare and 0 < (data.vds > vov)[strong].mean() < 1
    if not np.ptp(data.gate_level[strong]) and not knee:
        return advice(
            "one gate voltage does not show the threshold; add another, or use {option:fix=vt0}"
        )
    if not found.extracted("vt0").error <= MAX_VT_ERROR * vov[strong].max():
        return FAR
    return ""


def level1_fit(data: Points, start: dict[str, float], free: list[str]) -> CurrentFit | None:
    """SPICE Level 1 on every point, if it follows them within their noise. Silicon seldom does."""
    points = data.clean & (overdrive(data, start) > 2 * MIN_OVERDRIVE)
    if "gamma" not in start:
        points &= data.unbiased
    free = ["vt0", "log_beta", "theta", *free]
    fit = fit_current(data, points, start, free) if points.sum() > len(free) else None
    return fit if fit and fit.exact else None
