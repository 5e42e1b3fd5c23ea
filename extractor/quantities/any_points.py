"""Vt and β from points that show no turn-on: a few typed ones, a family, a diode connection.

The square law is fitted to them with every correction that could move its root. Each correction
is restrained toward zero by its usual size. So points that show it fix it, and where they cannot
it is assumed absent, and what it could do goes into the standard error.
"""

from dataclasses import dataclass, replace

import numpy as np

from extractor.curves.grouping import changes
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
from extractor.quantities.least_squares import MAX_EXACT_MISFIT
from extractor.quantities.tangent import BEND_SIGMAS
from extractor.quantities.transfer import FAINT_LEAKAGE, MAX_LINEAR_VDS, steepening, top_of_rise

MIN_OVERDRIVE = 0.09  # V: points in weak inversion imply about 2·n·Ut, wherever they lie
MIN_VDS_SPAN = 0.1  # V: over less, λ moves the current no more than a meter's drift does
MAX_DEEP_TRIODE = 0.3  # Vds over Vov: up to here bulk charge and λ hardly matter
MAX_MISFIT = 0.1  # RMS, of the largest current: points that stray further are not a channel's
ALIKE_VDS_RATIO = 1.3  # currents at drain voltages further apart do not show the gate's effect
MAX_TRIODE_VDS = 0.9  # of Vov: a point nearer the knee may be saturated
MAX_KNEE_SHIFT = 0.05  # Vov over EcL: velocity saturation lowers the knee by this share
MAX_VT_ERROR = 0.25  # of the top overdrive: past this, β is not known within a factor of two
MAX_BODY_OFFSET = 0.1  # V: under a larger body bias, vt0 rests on γ

# The usual size of each correction, as its effect on the current at the highest bias.
USUAL_MOBILITY_LOSS = 0.5
USUAL_VELOCITY_SATURATION = 0.3
USUAL_BULK_CHARGE = 0.15
USUAL_MODULATION = 0.2
USUAL_SECOND_ORDER = 0.3  # as a share of the first-order mobility loss that the points show
USUAL_DIBL = 0.05  # V
USUAL_GAMMA = 0.5  # √V
# Moderate inversion adds to the square law, by a share that dies away over this much overdrive.
MODERATE_INVERSION = 0.05  # V
MODERATE_INVERSION_SHARE = 0.015  # of the top overdrive: the same, for a thick oxide
FIRST_DISTRUST = 3.0  # times that overdrive, while Vt is only a guess

_ROUNDS = (3, 8)  # the fewest, and the most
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
        note = (
            f"{how} {len(self.misfit)} point{'s' * (len(self.misfit) != 1)}"
            + f", assuming {zeros}" * bool(zeros)
        )
        found = self.fit.extracted(name, note, "extrapolated")
        beyond = np.linalg.norm(self.fit.gains[name] * self.misfit)
        return replace(found, doubt=float(np.hypot(found.doubt, beyond)))

    def error_if_assumed(self, name: str) -> float:
        """The standard error if the assumptions that its note states are true."""
        stated = [self.fit.doubts[name].get(other, 0.0) for other in self.assumed]
        return float(np.sqrt(max(self.extracted(name, "").error ** 2 - np.dot(stated, stated), 0)))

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
    points = points & (data.id > FAINT_LEAKAGE * data.leakage)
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
    # Where the equation misses the saturated points, those deep in triode may do better alone.
    deep = points & (data.vds < MAX_DEEP_TRIODE * vov)
    enough = bool((points & ~deep).any()) and len(np.unique(data.gate_level[deep])) > 2
    tried = [_fit_with_corrections(data, some, start, held) for some in [points] + [deep] * enough]
    sound = [found for found in tried if not _objection(data, found, held)]
    return min(sound, key=lambda f: f.vt_error) if sound else _objection(data, tried[0], held)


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


def _shows_modulation(data: Points, points: Array, p: dict[str, float]) -> bool:
    """Whether Vds moves in saturation by more than the gate, or a load line, accounts for."""
    vov = overdrive(data, p)
    saturated = points & (vov > 0) & (data.vds >= vov)
    if saturated.sum() < 2:
        return False
    vov, vds = vov[saturated], data.vds[saturated]
    current = drain_current(vov, vov, {"log_beta": 0.0, "theta": p.get("theta", 0.0)})
    gate = np.column_stack((np.ones(len(vov)), vov / vov.max(), current / current.max()))
    return bool(np.ptp(vds - gate @ np.linalg.lstsq(gate, vds, rcond=1e-3)[0]) >= MIN_VDS_SPAN)


def _fit_with_corrections(
    data: Points, points: Array, start: dict[str, float], held: Held
) -> AnyPoints:
    noise = np.maximum((data.sigma * data.weight)[points], _LEAST_NOISE)
    per_gate = points.sum() / len(np.unique(data.gate_level[points]))
    # Some misfit is allowed at first, or on exact data the restraints would count for nothing.
    values, excess = start, MAX_EXACT_MISFIT**2
    # Each round takes its weights, and what it frees, from the one before.
    for round_ in range(_ROUNDS[1]):
        vov = overdrive(data, values, points)
        drive = max(float(vov.max()), MIN_OVERDRIVE)
        free, usual = _freed(data, points, values, held, drive, with_lambda=round_ > 0)
        width = max(MODERATE_INVERSION, MODERATE_INVERSION_SHARE * drive)
        # A curve in moderate inversion would pin Vt just under its own gate voltage. So low
        # curves are distrusted at first, and for as long as the equation is not exact.
        width *= FIRST_DISTRUST if round_ == 0 else 1 + min(np.sqrt(excess) / MAX_EXACT_MISFIT, 1.0)
        moderate = np.exp(np.minimum(1 - vov / width, 5.0))
        # A misfit is shared by all of a curve's points, so more of them do not average it away.
        misfit = np.sqrt((moderate**2 + excess) * per_gate)
        fit = fit_current(data, points, values, free, np.hypot(noise, misfit), usual)
        strong = overdrive(data, fit.values, points) > 2 * width
        beyond = (fit.residuals**2 - 2 * noise**2)[strong]
        allowed = excess
        values, excess = fit.values, max(beyond.mean(), 0.0) if len(beyond) else 0.0
        # While the misfit still halves, it was the restraints' doing and not the equation's.
        if round_ + 1 >= _ROUNDS[0] and not 4 * excess < allowed:
            break
    assumed = ["lambda"] * ("lambda" not in (*free, *usual, *held))
    # One that stayed at zero, and would follow its restraint, was not shown by the points.
    assumed += [
        name
        for name in _SYMBOLS
        if name in usual and fit.doubts[name][name] > usual[name] / 2 > 10 * abs(values[name])
    ]
    return AnyPoints(fit, misfit, tuple(assumed), tuple(free))


def _freed(
    data: Points, points: Array, p: dict[str, float], held: Held, drive: float, with_lambda: bool
) -> tuple[list[str], dict[str, float]]:
    """The parameters to vary freely, and the usual size of each that is to be restrained."""
    free = [name for name, key in (("vt0", "vt0"), ("log_beta", "kp")) if key not in held]
    usual = {"theta": USUAL_MOBILITY_LOSS / drive}
    if second_order := USUAL_SECOND_ORDER * min(abs(p.get("theta", 0.0)) * drive, 1.0):
        usual["theta2"] = second_order / drive**2
    triode = (points & (data.vds < MAX_TRIODE_VDS * overdrive(data, p))).any()
    if triode:
        usual |= {"bulk": USUAL_BULK_CHARGE, "inverse_ecl": USUAL_VELOCITY_SATURATION / drive}
        usual["eta"] = USUAL_DIBL / max(data.vds[points].max(), drive)
    if "gamma" not in held and not data.unbiased[points].all():
        if np.ptp(data.vbs[points]) >= MAX_BODY_OFFSET and points.sum() > len(free):
            free.append("gamma")
        else:
            usual["gamma"] = USUAL_GAMMA
    if "lambda" not in held and with_lambda:
        if points.sum() > len(free) and _shows_modulation(data, points, p):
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
    top = data.id[fit.points].max()
    same_body = data.clean & np.isin(data.body_level, data.body_level[fit.points])
    near = same_body & (data.vds <= data.vds[fit.points].max())
    misses = (drain_current(vov, data.vds, fit.values) - data.id)[near & (fit.points | (vov <= 0))]
    if not (misfit := np.sqrt(np.mean(misses**2)) / top) <= max(MAX_MISFIT, data.noise.relative):
        return f"the square law misses these points by {misfit:.0%}, so they give no threshold"
    if _below_threshold(data, vov):
        return "the current still rises as it does below threshold; raise the gate voltage"
    one_gate = not np.ptp(data.gate_level[strong]) and not {"vt0", "kp"} & set(held)
    # Bulk charge and velocity saturation move a knee, so it is Vov only on an ideal device.
    ideal = abs(fit.values["inverse_ecl"]) * vov[strong].max() < MAX_KNEE_SHIFT and (
        fit.exact or fit.spare < 2
    )
    if one_gate and not (ideal and 0 < (data.vds > vov)[strong].mean() < 1):
        return "one gate voltage does not show the threshold; add points at another"
    # With β held, Vt is solved for and not extrapolated, so the stated assumptions may stand.
    solved = "kp" in held and "vt0" not in held
    error = found.error_if_assumed("vt0") if solved else found.vt_error
    if not error <= MAX_VT_ERROR * vov[strong].max():
        return "the points lie too far above threshold to place it; add some nearer the turn-on"
    return ""


def _below_threshold(data: Points, vov: Array) -> bool:
    """Whether the largest currents still rise faster than any power of the overdrive could."""
    best = np.where(data.clean, data.id, 0.0).argmax()
    saturated = data.vds > vov
    alike = (data.vds > data.vds[best] / ALIKE_VDS_RATIO) | saturated & saturated[best]
    index = np.flatnonzero(data.clean & alike & (data.body_level == data.body_level[best]))
    index = index[np.lexsort((-data.id[index], -data.gate_level[index]))]
    index = index[changes(data.gate_level[index])][::-1]  # the largest current at each gate voltage
    vgs, current = data.vgs[index], data.id[index]
    sigmas = steepening(data, vgs, current, data.vds[best] <= MAX_LINEAR_VDS)
    # Over two doublings a channel's root clearly curves down. Over less, it may look straight.
    return sigmas > (0.0 if top_of_rise(current) >= 0 else BEND_SIGMAS)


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
    # From a rough start φ would run to zero, so it is freed last.
    for names in ([name for name in free if name != "phi"], free):
        points = data.clean & (overdrive(data, start) > 2 * MIN_OVERDRIVE)
        if points.sum() <= len(free):
            return None
        fit = fit_current(data, points, start, names)
        start = fit.values
    return fit if fit and fit.exact else None
