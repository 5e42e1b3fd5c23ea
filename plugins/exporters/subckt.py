"""A plain ngspice subcircuit: a behavioural current source, and its intermediate nodes."""

import textwrap
from collections.abc import Sequence

from extractor.plugin import Card, Exporter, TechnologySet, equation, hookimpl

_ARGUMENTS = "vgs, vds, vbs"
_VOLTS = "v(g,s), v(d,s), v(b,s)"
_CALL = f"({{}}({_ARGUMENTS}))"  # without the brackets, ngspice misses a call after ? or :
# ngspice would ignore an `l` that the card did not have. This stops it, with a name that says why.
_ONE_LENGTH = """.if (abs(l / {!r} - 1) > 0.001)
Mwrong_length d g s b this_card_holds_only_at_its_own_l
.endif"""


class Subcircuit(Exporter):
    """ngspice subcircuit, for any model."""

    name = "subckt"

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        return "\n".join(map(_subcircuit, cards))


def _subcircuit(card: Card) -> str:
    assert card.model
    fit, device = card.fit, card.fit.device
    text = equation(card.model, fit, step=_CALL, node="v({})")
    size = f"w={device.w!r} l={device.l!r} " if device.sized else ""
    statements = [
        f".subckt {card.name} d g s b {size}mult={device.m}",
        *(_ONE_LENGTH.format(device.l).splitlines() if device.sized else ()),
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
