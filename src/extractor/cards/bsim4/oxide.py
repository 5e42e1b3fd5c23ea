"""The oxide of a card: the starting card's, the flavor's, that of its gate C-V, or a guess."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Literal, NamedTuple

from extractor.cards.bsim4.capacitance import apparent_oxide, fit_oxide, gate_curves, longest
from extractor.cards.bsim4.coverage import covered
from extractor.cards.bsim4.parameters import parameters
from extractor.cards.bsim4.process import assumed_tox, nominal_temperature, read_process
from extractor.cards.bsim4.starting import new_card, oxide_and_tnom
from extractor.domain.capacitance import CVCurve
from extractor.domain.units import format_oxide
from extractor.fitting.curves import Curves

OTHER_OXIDE = 0.08  # more is a disagreement: the usual definitions of a thin oxide differ by less
LONG = 1e-6  # m: a shorter gate's capacitance depends much on its true length


class Oxide(NamedTuple):
    tox: float
    source: Literal["given", "C-V", "assumed"]
    notes: list[str]


def choose_oxide(
    devices: Sequence[Curves], curves: Sequence[CVCurve], given: Mapping[str, float], pool: Executor
) -> Oxide:
    stated, gates = devices[0].device.tox, gate_curves(curves)
    measured = _from_curves(devices, gates, pool) if gates else None
    if given or stated:
        tox = oxide_and_tnom(given)[0] if given else stated or 0.0
        kept = "the starting card's" if given else "the given"
        notes = [
            f"It keeps {kept} oxide of {format_oxide(tox)}, though {whose} is "
            f"{format_oxide(other)}."
            for whose, other in (("the flavor's", stated), ("that of the gate C-V", measured))
            if other and abs(tox / other - 1) > OTHER_OXIDE
        ]
        return Oxide(tox, "given" if stated or "toxe" in given else "assumed", notes)
    if not measured:
        return Oxide(assumed_tox(devices), "assumed", [])
    short = (longest(gates).device.l or 0.0) < LONG
    doubt = "The gate C-V is of short channels only, so tox includes any error in their length."
    return Oxide(measured, "C-V", [doubt] if short else [])


def _from_curves(
    devices: Sequence[Curves], gates: Sequence[CVCurve], pool: Executor
) -> float | None:
    """It comes before the DC fit, so the card has only the devices' own Vt, γ and swing."""
    p = read_process(devices, apparent_oxide(longest(gates)), nominal_temperature(devices))
    if p is None:
        return None
    card = new_card(p, parameters(p), covered(devices)) | {"vth0": devices[0].device.sign * p.vt}
    return fit_oxide(card, p, gates, pool)
