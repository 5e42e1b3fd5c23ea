"""A plain ngspice subcircuit: a behavioural current source, and its intermediate nodes."""

import textwrap
from collections.abc import Sequence

from extractor.plugin import Card, Exporter, TechnologySet, equation, hookimpl

from ._reserved import SUBCIRCUIT, unreserved
from ._sizes import widest

_ARGUMENTS = "vgs, vds, vbs"
_VOLTS = "v(g,s), v(d,s), v(b,s)"
_CALL = f"({{}}({_ARGUMENTS}))"  # without the brackets, ngspice misses a call after ? or :
# ngspice would accept a size that the card cannot have. These stop it, with names that say why.
_GUARDS = """.if (w > {!r})
Mwrong_unit d g s b give_w_and_l_in_metres_whatever_option_scale_is
.elseif (abs(l / {!r} - 1) > 0.001)
Mwrong_length d g s b this_card_holds_only_at_its_own_l_in_metres
.endif"""


class Subcircuit(Exporter):
    """ngspice subcircuit, for any model."""

    name = "subckt"

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        return "\n".join(_subcircuit(unreserved(c, SUBCIRCUIT, ignore_case=True)) for c in cards)


def _subcircuit(card: Card) -> str:
    assert card.model
    fit, device = card.fit, card.fit.device
    text = equation(card.model, fit, step=_CALL, node="v({})")
    size = f"w={device.w!r} l={device.l!r} " if device.sized else ""
    statements = [
        f".subckt {card.name} d g s b {size}mult={device.m}",
        *(_GUARDS.format(widest(device.w), device.l).splitlines() if device.w and device.l else ()),
        f".param squares = {{{'mult * w / l' if device.sized else 'mult'}}}",
        *(f".func {name}({_ARGUMENTS}) {{{body}}}" for name, body in text.steps),
        *(f"B{name} {name} 0 V = {name}({_VOLTS})" for name, _ in text.steps if name in text.nodes),
        f".func drain({_ARGUMENTS}) {{{text.current}}}",
        # Through a linear source, to which every version of ngspice applies an instance's m.
        # At a volt for each nanoampere, its default tolerance resolves a femtoampere.
        f"Bdrain nanoamps 0 V = 1e9 * drain({_VOLTS})",
        "Gdrain d s nanoamps 0 1e-9",
        # As gmin does for a built-in transistor, this keeps a node defined when all is off.
        "Rgmin d s 1e15",
        f".ends {card.name}",
    ]
    values = " ".join(f"{name}={value:.6g}" for name, value in fit.equation_values.items())
    comments = [
        *card.comments,
        *textwrap.wrap(values, 96),
        f"Use it as: X1 d g s b {card.name} {size}mult={device.m}",
        *(
            ["Give w and l in metres: .option scale does not apply to them."]
            if device.sized
            else []
        ),
    ]
    wrapped = (
        textwrap.fill(
            s, 100, subsequent_indent="+ ", break_on_hyphens=False, break_long_words=False
        )
        for s in statements
    )
    return "".join(f"* {line}\n" for line in comments) + "\n".join(wrapped) + "\n"


@hookimpl
def extractor_exporters() -> list[Exporter]:
    return [Subcircuit()]
