"""Vt and β from points that show no turn-on: a few typed ones, a family, a diode connection.

The square law is fitted to them with every correction that could move its root. Each correction
is restrained toward zero by its usual size. So points that show it fix it, and where they cannot
it is assumed absent, and what it could do goes into the standard error.
"""

from dataclasses import dataclass, replace

import numpy as np

from extractor.curves.points import Points
from extractor.domain.device import Array
from extractor.quantities.current_fit import (
    USUAL_PHI,
    CurrentFit,
    depletion,
    drain_current,
    fit_current,
    overdrive,
)
from extractor.quantities.extracted import Extracted, Held, remembered

MIN_OVERDRIVE = 0.09  # V: points in weak inversion imply about 2·n·Ut, wherever they lie
MIN_VDS_SPAN = 0.1  # V: over less, λ moves the current no more than a meter's drift does
MAX_DEEP_TRIODE = 0.3  # Vds over Vov: up to here bulk charge and λ hardly matter
MAX_MISFIT = 0.15  # RMS: points that the equation misses by more are not a channel's
MAX_VT_ERROR = 0.25  # of the top overdrive: past this, β is not known within a factor of two
MAX_BODY_OFFSET = 0.1  # V: under a larger body bias, vt0 rests on γ

# The usual size of each correction, as its effect on the current at the highest bias.
USUAL_MOBILITY_LOSS = 0.5
USUAL_VELOCITY_SATURATION = 0.3
USUAL_BULK_CHARGE = 0.15
USUAL_MODULATION = 0.2
USUAL_SECOND_ORDER = 0.3  # as a share of the first-order mobility loss that the points show
USUAL_GAMMA = 0.5  # √V
# Moderate inversion adds to the square law, by a share that dies away over this much overdrive.
MODERATE_INVERSION = 0.05  # V
MODERATE_INVERSION_SHARE = 0.015  # of the top overdrive: the same, for a thick oxide

_LEAST_NOISE = 1e-5  # of the current, which keeps the weights of exact data finite
_SYMBOLS = {"lambda": "λ", "theta": "θ"}


@dataclass(frozen=True, eq=False)
class AnyPoints:
    """A fit, and what was assumed in it."""

    fit: CurrentFit
    misfit: Array  # at each point: what the equation may miss it by, beyond the noise
    assumed: tuple[str, ...]
    shown: tuple[str, ...]  # the parameters that were free with no restraint

    def extracted(self, name: str, how: str) -> Extracted:
        zeros = " and ".join(f"{_SYMBOLS[name]} = 0" for name in self.assumed)
        note = f"{how} {len(self.misfit)} points" + f", assuming {zeros}" * bool(zeros)
        found = self.fit.extracted(name, note, "extrapolated")
        beyond = np.linalg.norm(self.fit.gains[name] * self.misfit)
        return replace(found, doubt=float(np.hypot(found.doubt, beyond)))

    @property
    def vt_error(self) -> float:
        return self.extracted("vt0", "").error if "vt0" in self.shown else 0.0


@remembered
def fit_unbiased(data: Points, held: Held) -> AnyPoints | str:
    """From the points at zero body bias if they will do, else from all. A string says why not."""
    found = _fit(data, data.clean & data.unbiased, held)
    if isinstance(found, str) and (data.clean & ~data.unbiased).any():
        again: AnyPoints | str = fit_all(data, held)
        return found if isinstance(again, str) and (data.clean & data.unbiased).any() else again
    return found


@remembered
def fit_all(data: Points, held: Held) -> AnyPoints | str:
    """From the points at every body bias, with γ."""
    return _fit(data, data.clean, held)


def _fit(data: Points, points: Array, held: Held) -> AnyPoints | str:
    if not points.any():
        return "no point conducts clear of the noise and leakage"
    bodies = np.abs(data.vbs[points])
    if np.ptp(data.vbs[points]) < MAX_BODY_OFFSET < bodies.min() and "gamma" not in held:
        return f"every point is at |Vbs| = {bodies.min():.3g} V; add some at another body bias"
    start = _first_guess(data, points, held)
    vov = overdrive(data, start)
    points = points & (vov > 0)
    if why := _too_few(data, points & (vov > MIN_OVERDRIVE), held):
        return why
    found = _fit_with_corrections(data, points, start, held)
    # Where the equation misses the saturated points, those deep in triode may do better alone.
    deep = points & (data.vds < MAX_DEEP_TRIODE * vov)
    if (points & ~deep).any() and len(np.unique(data.gate_level[deep])) > 2:
        low = _fit_with_corrections(data, deep, start, held)
        found = low if low.vt_error < found.vt_error else found
    return _objection(data, found, held) or found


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
        "vt0": float(vt[best, 0]), "log_beta": 2 * float(np.log(level[best])), "lambda": lam,
        "gamma": float(gamma[best, 0]), "phi": phi,
    }  # fmt: skip


def _too_few(data: Points, strong: Array, held: Held) -> str:
    """Two unknowns need two gate voltages, or one curve from triode into saturation."""
    wanted = 2 - len({"vt0", "kp"} & set(held))
    gates, drains = (len(np.unique(v[strong])) for v in (data.gate_level, data.drain_level))
    if max(gates, drains) >= max(wanted, 1):
        return ""
    return (
        "only one point is in strong inversion; add one at another gate voltage"
        if gates
        else "no point is in strong inversion; raise the gate voltage"
    )


def _shows_modulation(data: Points, saturated: Array, vov: Array, current: Array) -> bool:
    """Whether Vds moves in saturation by more than the gate, or a load line, accounts for."""
    if saturated.sum() < 2:
        return False
    gate = np.column_stack((np.ones(len(vov)), vov, current / current.max()))[saturated]
    vds = data.vds[saturated]
    return bool(np.ptp(vds - gate @ np.linalg.lstsq(gate, vds, rcond=1e-3)[0]) >= MIN_VDS_SPAN)


def _fit_with_corrections(
    data: Points, points: Array, start: dict[str, float], held: Held
) -> AnyPoints:
    noise = np.maximum((data.sigma * data.weight)[points], _LEAST_NOISE)
    per_gate = points.sum() / len(np.unique(data.gate_level[points]))
    values, excess = start, 0.0
    # Each round takes its weights, and what it frees, from the one before.
    for round_ in range(3):
        vov = overdrive(data, values)
        drive = max(float(vov[points].max()), MIN_OVERDRIVE)
        free, usual = _freed(data, points, values, held, drive, with_lambda=round_ > 0)
        width = max(MODERATE_INVERSION, MODERATE_INVERSION_SHARE * drive)
        # A misfit is shared by all of a curve's points, so more of them do not average it away.
        misfit = np.hypot(np.exp(-np.maximum(vov[points], 0) / width), np.sqrt(excess * per_gate))
        fit = fit_current(data, points, values, free, np.hypot(noise, misfit), usual)
        strong = overdrive(data, fit.values, points) > 4 * width
        beyond = (fit.residuals**2 - 2 * noise**2)[strong]
        values, excess = fit.values, max(beyond.mean(), 0.0) if len(beyond) else 0.0
    assumed = ["lambda"] * ("lambda" not in (*free, *usual, *held))
    # A restrained parameter that would follow its restraint was not shown by the points.
    assumed += [n for n in _SYMBOLS if n in usual and fit.doubts[n][n] > usual[n] / 2]
    return AnyPoints(fit, misfit, tuple(assumed), tuple(free))


def _freed(
    data: Points, points: Array, p: dict[str, float], held: Held, drive: float, with_lambda: bool
) -> tuple[list[str], dict[str, float]]:
    """The parameters to vary freely, and the usual size of each that is to be restrained."""
    free = [name for name, key in (("vt0", "vt0"), ("log_beta", "kp")) if key not in held]
    usual = {"theta": USUAL_MOBILITY_LOSS / drive}
    if second_order := USUAL_SECOND_ORDER * min(abs(p.get("theta", 0.0)) * drive, 1.0):
        usual["theta2"] = second_order / drive**2
    vov = overdrive(data, p)
    saturated = points & (data.vds >= vov)
    triode = (points & (data.vds < 0.9 * vov)).any()
    if triode:
        usual |= {"bulk": USUAL_BULK_CHARGE, "inverse_ecl": USUAL_VELOCITY_SATURATION / drive}
    if "gamma" not in held and not data.unbiased[points].all():
        if np.ptp(data.vbs[points]) >= MAX_BODY_OFFSET and points.sum() > len(free):
            free.append("gamma")
        else:
            usual["gamma"] = USUAL_GAMMA
    if "lambda" not in held and with_lambda:
        current = drain_current(vov, np.maximum(vov, 0.0) * 10, p | {"lambda": 0.0})
        if points.sum() > len(free) and _shows_modulation(data, saturated, vov, current):
            free.append("lambda")
        elif triode:
            usual["lambda"] = USUAL_MODULATION / max(data.vds[points].max(), drive)
    return free, usual


def _objection(data: Points, found: AnyPoints, held: Held) -> str:
    """Why a fit's threshold cannot be believed, or nothing if it can."""
    fit = found.fit
    vov = overdrive(data, fit.values)
    strong = fit.points & (vov > MIN_OVERDRIVE)
    if why := _too_few(data, strong, held):
        return why
    misses = fit.residuals[found.misfit <= max(found.misfit.min() * 2, 0.02)]
    if not (misfit := np.sqrt(np.mean(misses**2))) <= max(MAX_MISFIT, 3 * data.noise.relative):
        return f"the square law misses these points by {misfit:.0%}, so they give no threshold"
    if _exponential(data, fit.points):
        return "the current rises exponentially, as below threshold; raise the gate voltage"
    one_gate = not np.ptp(data.gate_level[strong]) and not {"vt0", "kp"} & set(held)
    # Bulk charge and velocity saturation move a knee, so it is Vov only on an ideal device.
    ideal = abs(fit.values["inverse_ecl"]) * vov[strong].max() < 0.05 and (
        fit.exact or fit.spare < 2
    )
    if one_gate and not (ideal and 0 < (data.vds > vov)[strong].mean() < 1):
        return "one gate voltage does not show the threshold; add points at another"
    if not found.vt_error <= MAX_VT_ERROR * vov[strong].max():
        return "the points lie too far above threshold to place it; add some nearer the turn-on"
    return ""


def _exponential(data: Points, points: Array) -> bool:
    """Whether log Id climbs as fast among the upper gate voltages as among the lower ones."""
    levels = np.unique(data.gate_level[points])
    if len(levels) < 3 or np.ptp(data.vbs[points]) >= MAX_BODY_OFFSET:
        return False
    on_level = (points & (data.gate_level == k) for k in levels[[0, len(levels) // 2, -1]])
    tops = [np.where(here, data.id, 0.0).argmax() for here in on_level]
    vgs, log = data.vgs[tops], np.log(data.id[tops])
    lower, upper = np.diff(log) / np.diff(vgs)
    return bool(log[-1] - log[0] > 1 and 0.9 * lower < upper < 1.2 * lower)


@remembered
def exact_fit(data: Points, held: Held) -> CurrentFit | None:
    """SPICE Level 1 on every point, if it follows them within their noise. Silicon seldom does."""
    start = _first_guess(data, data.clean, held) if data.clean.any() else None
    if start is None:
        return None
    free = ["vt0", "log_beta", "theta"] + ["lambda"] * bool(np.ptp(data.drain_level[data.clean]))
    bodies = len(np.unique(data.body_level[data.clean]))
    free += [name for name, least in (("gamma", 2), ("phi", 3)) if bodies >= least]
    free = [name for name in free if name not in held]
    fit = None
    for _ in range(2):
        points = data.clean & (overdrive(data, start) > 2 * MIN_OVERDRIVE)
        if points.sum() <= len(free):
            return None
        fit = fit_current(data, points, start, free)
        start = fit.values
    return fit if fit and fit.exact else None
