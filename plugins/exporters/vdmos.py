"""A `.model NAME VDMOS(...)` line, with only what LTspice and ngspice both know."""

import textwrap
from collections.abc import Sequence

from extractor.plugin import Card, Exporter, ExtractorError, Fit, TechnologySet, advice, hookimpl

from ._reserved import MODEL, unreserved

_ZERO_CELSIUS = 273.15
_NEGLIGIBLE = 1e-6  # of the channel's resistance at 1 V of overdrive: less only adds rounding
_CONSTANT = (
    "Ciss, Coss and Crss are as given, and constant. Real ones grow at a low Vds, so the gate "
    "charge is too small."
)


class VdmosCard(Exporter):
    """A VDMOS .model line for LTspice and ngspice, for the model vdmos."""

    name = "vdmos"
    takes_capacitances = True

    def choose(self, fits: Sequence[Fit]) -> Sequence[Fit]:
        return [fit for fit in fits if fit.model == "vdmos"]

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        return "\n".join(_card(unreserved(card, MODEL, ignore_case=True)) for card in cards)


def _card(card: Card) -> str:
    fit, squares = card.fit, card.fit.device.squares
    if fit.model != "vdmos":
        raise ExtractorError(advice("VDMOS cannot express {}; leave {option:model} out", fit.model))
    p, celsius = fit.equation_values, round(fit.temp - _ZERO_CELSIUS, 6)
    values = {"Vto": p["vt0"], "Kp": p["kp"] * squares, "Lambda": p["lambda"]}
    values |= {r.title(): p[r] / squares for r in ("rs", "rd") if p[r] * p["kp"] > _NEGLIGIBLE}
    values |= {"mtriode": p["mtriode"], "ksubthres": p["ksubthres"], "Tnom": celsius}
    if c := card.capacitances:
        values |= {"Cgs": c["ciss"] - c["crss"], "Cgdmax": c["crss"], "Cgdmin": c["crss"]}
        values |= {"Cjo": c["coss"] - c["crss"], "M": 0}
    reasons: dict[str, list[str]] = {}
    for name, estimate in fit.params.items():
        if estimate.value is None:
            reasons.setdefault(estimate.note.partition("; ")[0], []).append(name)
    remarks = [
        *(f"Not determined ({', '.join(names)}): {why}." for why, names in reasons.items()),
        *([_CONSTANT] if c else []),
        "The body diode and breakdown were not measured. This model was run in ngspice alone.",
        f"Use it as: M1 d g s {card.name}",
        f"Simulate at .temp {celsius:g}: at any other, SPICE applies its own temperature laws.",
    ]
    lines = [*card.comments, *(part for text in remarks for part in textwrap.wrap(text, 96))]
    words = ["pchan"] if fit.device.type == "p" else []
    words += [f"{name}={value:.7g}" for name, value in values.items()]
    return (
        "".join(f"* {line}\n" for line in lines) + f".model {card.name} VDMOS({' '.join(words)})\n"
    )


@hookimpl
def extractor_exporters() -> list[Exporter]:
    return [VdmosCard()]
