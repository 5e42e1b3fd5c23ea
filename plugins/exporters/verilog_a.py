"""A Verilog-A module. The fitted values are its parameters' defaults."""

import textwrap
from collections.abc import Sequence

from extractor.plugin import Card, Exporter, TechnologySet, equation, hookimpl

from ._reserved import VERILOG_A, unreserved
from ._sizes import widest


class VerilogA(Exporter):
    """Verilog-A module, for any model."""

    name = "verilog-a"

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        modules = (_module(unreserved(card, VERILOG_A, ignore_case=False)) for card in cards)
        return "\n".join(['`include "disciplines.vams"\n', *modules])


def _module(card: Card) -> str:
    assert card.model
    fit, device = card.fit, card.fit.device
    # The prefix keeps a plugin's parameter names clear of keywords and of our variables.
    text = equation(card.model, fit, parameter="p_{}")
    meanings = {
        p.name: f"{p.meaning}{f' [{p.unit}]' if p.unit else ''}" for p in card.model.parameters
    }
    variables = ", ".join(["vgs", "vds", "vbs", "squares", *(name for name, _ in text.steps)])
    declarations = [
        "inout d, g, s, b;",
        "electrical d, g, s, b;",
        *(
            [f"parameter real w = {device.w!r} from (0:{widest(device.w)!r}];  // in metres"]
            if device.w and device.l
            else []
        ),
        f"parameter real mult = {device.m}.0 from (0:inf);",
        *(
            f"parameter real p_{name} = {value!r};  // {_ascii(meanings[name])}"
            for name, value in fit.equation_values.items()
        ),
        *textwrap.wrap(f"real {variables};", 96),
        "(*retrieve*) real ids;",
    ]
    statements = [
        "vgs = V(g, s);",
        "vds = V(d, s);",
        "vbs = V(b, s);",
        f"squares = mult * w / {device.l!r};" if device.sized else "squares = mult;",
        *(f"{name} = {body};" for name, body in text.steps),
        f"ids = {text.current};",
        "I(d, s) <+ ids;",
    ]
    lines = [
        *(f"// {line}" for line in card.comments),
        f"module {card.name}(d, g, s, b);",
        *(f"  {line}" for line in declarations),
        "  analog begin",
        *(f"    {line}" for line in statements),
        "  end",
        "endmodule\n",
    ]
    return "\n".join(lines)


def _ascii(text: str) -> str:
    plain = text.replace("µ", "mu").replace("·", "*").replace("−", "-").replace("φ", "phi")
    return "".join(c if " " <= c <= "~" and c != "\\" else "?" for c in plain)


@hookimpl
def extractor_exporters() -> list[Exporter]:
    return [VerilogA()]
