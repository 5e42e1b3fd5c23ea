"""The transconductance parameter k' = µ·Cox."""

from dataclasses import replace

import numpy as np

from extractor.curves.points import Points
from extractor.quantities.any_points import fit_unbiased
from extractor.quantities.extracted import Extracted, Held, remembered
from extractor.quantities.modulation import channel_length_modulation
from extractor.quantities.threshold import at_turn_on, resolved_turn_on

MAX_GAIN_ERROR = 0.35  # of the value: past this a 95% interval spans a factor of four


@remembered
def gain(data: Points, held: Held) -> Extracted:
    """k' in A/V², at turn-on, from the same fit as the threshold.

    The slope there gives k'·(1 + λ·Vds). λ is divided out if it is known, and else taken as zero.
    """
    if "kp" in held:
        return Extracted(held["kp"], "held", noise=np.zeros(len(data.id)))
    if on := resolved_turn_on(data):
        log_beta = _less_modulation(data, at_turn_on(data, on, "log_beta"), held, on.saturated)
        error = log_beta.error
    elif isinstance(found := fit_unbiased(data, held), str):
        return Extracted(None, found)
    else:
        log_beta = found.extracted("log_beta", "extrapolated to turn-on from")
        error = found.error_if_assumed("log_beta")
    if not error <= MAX_GAIN_ERROR and log_beta.checked:
        return Extracted(None, "the points fix it too loosely; add some nearer the turn-on")
    kp = float(np.exp(log_beta.value or 0.0)) / data.device.squares
    return log_beta.converted(kp, kp)


def _less_modulation(data: Points, log_beta: Extracted, held: Held, saturated: bool) -> Extracted:
    slope, vds = channel_length_modulation(data, held), log_beta.bias["vds"]
    if slope.value is None or log_beta.value is None:
        return replace(log_beta, note=log_beta.note + ", assuming λ = 0" * saturated)
    factor = 1 + slope.value * vds
    return replace(
        log_beta,
        value=log_beta.value - float(np.log(factor)),
        noise=log_beta.noise - slope.noise * vds / factor,
        doubt=slope.doubt * vds / factor,
    )
