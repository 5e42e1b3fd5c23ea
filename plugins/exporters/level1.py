"""A SPICE Level 1 `.model` line."""

from collections.abc import Sequence

from extractor.plugin import Card, Exporter, ExtractorError, Fit, TechnologySet, advice, hookimpl

from ._reserved import MODEL, unreserved

_MODELS = ("square-law", "clm", "body-effect")
_NAMES = {"vt0": "VTO", "kp": "KP", "lambda": "LAMBDA", "gamma": "GAMMA", "phi": "PHI"}
_ZERO_CELSIUS = 273.15


class Level1(Exporter):
    """SPICE Level 1 .model line, for square-law, clm and body-effect."""

    name = "level1"

    def choose(self, fits: Sequence[Fit]) -> Sequence[Fit]:
        """Unless all can be written: the simplest that has every value which the data determine."""
        able = [fit for fit in fits if fit.model in _MODELS and not fit.options.choices]
        if len(able) in (0, len(fits)):
            return fits

        def rank(fit: Fit) -> tuple[int, int]:
            known = (e.value is not None for name, e in fit.params.items() if name != "phi")
            return sum(known), -_MODELS.index(fit.model)

        return [max(able, key=rank)]

    def write(self, cards: Sequence[Card], sets: Sequence[TechnologySet]) -> str:
        return "\n".join(_card(unreserved(card, MODEL, ignore_case=True)) for card in cards)


def _card(card: Card) -> str:
    fit, device = card.fit, card.fit.device
    if fit.model not in _MODELS or fit.options.choices:
        what = " with ".join(
            filter(None, (fit.model, *(f"{k}={v}" for k, v in fit.options.choices.items())))
        )
        raise ExtractorError(
            advice(
                "Level 1 cannot express {}; use {choice:as=subckt} or {choice:as=verilog-a}, or "
                "choose {option:model} from {}",
                what,
                ", ".join(_MODELS),
            )
        )
    values = " ".join(f"{_NAMES[name]}={value!r}" for name, value in fit.equation_values.items())
    size = f"W={device.w!r} L={device.l!r}" if device.sized else "W=1u L=1u"
    celsius = round(fit.temp - _ZERO_CELSIUS, 6)
    lines = [
        *card.comments,
        f"Use it as: M1 d g s b {card.name} {size} M={device.m}",
        f"Simulate at .temp {celsius:g}: at any other, SPICE applies its own temperature laws.",
    ]
    model = f".model {card.name} {device.type}mos (LEVEL=1 {values} TNOM={celsius:g})\n"
    return "".join(f"* {line}\n" for line in lines) + model


@hookimpl
def extractor_exporters() -> list[Exporter]:
    return [Level1()]
