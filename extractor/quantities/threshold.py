"""The threshold voltage Vt, at zero body bias."""

from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.quantities.any_points import fit_unbiased
from extractor.quantities.current_fit import CurrentFit, fit_current
from extractor.quantities.extracted import Extracted, Held, remembered
from extractor.quantities.turn_on import TurnOn, turn_on_of


def resolved_turn_on(data: Points) -> TurnOn | None:
    """At zero body bias and the lowest Vds whose steps show the turn-on itself."""
    found = (turn_on_of(data, curve) for curve in data.transfer_at())
    return next((on for on in found if on and not on.distant), None)


def fit_turn_on(data: Points, on: TurnOn) -> CurrentFit:
    """The plain square law, on the points that lie along the tangent."""
    return data.once(_fit_turn_on, on)


def _fit_turn_on(data: Points, on: TurnOn) -> CurrentFit:
    start = {"vt0": on.vt, "log_beta": float(np.log(on.beta))}
    return fit_current(data, on.points & data.conducting, start, list(start))


def at_turn_on(data: Points, on: TurnOn, name: str) -> Extracted:
    """`vt0` or `log_beta` of the tangent, with where it was read."""
    vds = float(np.mean(data.vds[on.points]))
    note = f"tangent {'of √Id' if on.saturated else 'at peak gm'}, |Vds| = {vds:.3g} V"
    place = "at turn-on, in saturation" if on.saturated else "at turn-on, at a low Vds"
    return replace(fit_turn_on(data, on).extracted(name, note, place), bias={"vds": vds})


@remembered
def threshold(data: Points, held: Held) -> Extracted:
    """Vt in volts, at zero body bias.

    1. On the transfer curve with the lowest Vds, take the straight stretch around peak gm, or
       that of √Id if the curve is saturated. Fit the square law to it.
    2. If no curve shows the turn-on, extrapolate from whatever points there are, allowing for
       mobility loss. The standard error then includes what the points cannot rule out.
    """
    if "vt0" in held:
        return Extracted(held["vt0"], "held", noise=np.zeros(len(data.id)))
    if on := resolved_turn_on(data):
        return at_turn_on(data, on, "vt0")
    found = fit_unbiased(data, held)
    if isinstance(found, str):
        return Extracted(None, found)
    result: Extracted = found.extracted("vt0", "extrapolated from")
    return result
