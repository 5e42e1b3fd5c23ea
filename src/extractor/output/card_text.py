"""Stored BSIM4 cards as a SPICE library, as a table, and as records."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from extractor.domain.card import ModelCard
from extractor.domain.display import in_words, some
from extractor.domain.remedies import advice, from_stored
from extractor.domain.units import format_quantity, format_temperature
from extractor.output.tables.layout import NOTHING, Cell, Table
from extractor.output.text import comment, counted, identifiers

_LINE = 80  # columns: some simulators still cut a longer line
_MOST_NAMED = 12  # devices left out for one reason; the JSON of a card has them all
_CAPACITANCES = {"gate": ("noff", "voffcv"), "overlap": ("cgso",), "junction": ("cjs",)}
_JUNCTIONS = (
    "Give each transistor its ad, as, pd and ps. The junction's edge along the gate was not "
    "measured apart from its sidewall."
)
STALE = advice(
    "Its files or facts have been corrected since the fit; run {command:card fit} again."
)


def model_names(cards: Sequence[ModelCard]) -> list[str]:
    """Each is its flavor's, with the type if the flavor has both."""
    count = Counter(card.flavor for card in cards)
    return identifiers(c.flavor + (f"_{c.type}" if count[c.flavor] > 1 else "") for c in cards)


def library(cards: Sequence[ModelCard], origin: str | None = None) -> str:
    """Only comments and `.model` lines with plain numbers, which every SPICE reads."""
    source = f", {origin}" if origin else ""
    lines = _comments(f"BSIM4 cards of {cards[0].tech}{source}, fitted by extractor.")
    for card, name in zip(cards, model_names(cards), strict=True):
        lines += ["", *_comments(f"{name}: the {card.type.upper()}MOS of {card.path}.")]
        for sentence in (*_figures(card), *caveats(card)):
            lines += _comments(sentence)
        values = " ".join(f"{key}={value + 0:.12g}" for key, value in card.params.items())
        lines += [f".model {name} {card.type}mos level=54", *_wrapped(values, "+ ", "+ ")]
    return "\n".join([*lines, ""])


def _comments(text: str) -> list[str]:
    return _wrapped(comment(text), "* ", "*   ")


def _wrapped(text: str, first: str, others: str) -> list[str]:
    return textwrap.wrap(
        text, _LINE, initial_indent=first, subsequent_indent=others, break_on_hyphens=False
    )


def _span(card: ModelCard, name: str) -> str:
    def text(value: float) -> str:
        if name == "temp":
            return format_temperature(value)
        return format_quantity(value, "m", digits=3) if name in "wl" else f"{value + 0:.3g} V"

    return " to ".join(dict.fromkeys(map(text, card.ranges[name])))


def _errors(card: ModelCard, name: str) -> list[float]:
    parts = (*card.devices, *card.capacitances)
    return [abs(x) for part in parts if (x := getattr(part, name)) is not None]


def _figures(card: ModelCard) -> list[str]:
    spans = {"W": "w", "L": "l", "T": "temp", "Vgs": "vgs", "Vds": "vds", "Vbs": "vbs"}
    forms = (
        ("error_on", "on-state current", "{:.1%}"),
        ("error_weak", "weak inversion", "{:.2f} decades"),
        ("error_vt", "Vt", "{:.3f} V"),
        ("error_ion", "Ion", "{:.1%}"),
        ("error_gm", "gm", "{:.1%}"),
        ("error_gds", "gds", "{:.1%}"),
        ("error_cv", "C-V", "{:.1%}"),
    )
    errors = [
        f"{label} {form.format(np.median(found))} (worst {form.format(max(found))})"
        for name, label, form in forms
        if (found := _errors(card, name))
    ]
    ranges = ", ".join(f"{label} {_span(card, name)}" for label, name in spans.items())
    count = len({d.device.name for d in card.devices})
    chosen = f", selected by {card.selection}" if card.selection else ""
    return [
        f"Fitted on {card.created:%Y-%m-%d} with {card.simulator}, to {count} "
        f"device{'s' if count != 1 else ''}{chosen}.",
        f"Use it within the measured range: {ranges}.",
        f"Median error of a device: {', '.join(errors)}.",
    ]


def caveats(card: ModelCard) -> list[str]:
    """What the card does not say of the silicon, in whole sentences."""
    oxide = (
        format_quantity(card.params["toxe"], "m") if "toxe" in card.params else "BSIM4's default"
    )
    if card.tox_assumed:
        tox = advice("tox was assumed to be {}; state it with {command:annotate,tox}.", oxide)
    else:
        tox = f"tox is {oxide}, {'from the gate C-V' if 'toxe' in card.fitted else 'as given'}."
    source = f"those of {card.start}" if card.start else "BSIM4's defaults for that tox"
    sentences = [tox, f"Capacitances, leakage and noise were not measured. They are {source}."]
    if card.capacitances:
        fitted = [part for part, names in _CAPACITANCES.items() if set(names) & set(card.fitted)]
        sentences[1:] = [
            f"Fitted to {counted(len(card.capacitances), 'C-V curve')}: the "
            f"{in_words(fitted)} capacitances.",
            *([_JUNCTIONS] if "junction" in fitted else []),
            f"Leakage and noise were not measured. They are {source}.",
        ]
    kept = "Kept from the starting card" if card.start else "Left at defaults"
    if card.held:
        groups = "; ".join(f"{group} (needs {need})" for group, need in card.held.items())
        sentences.append(f"{kept}: {groups}.")
    by_reason = defaultdict(list)
    for name, why in card.left_out.items():
        by_reason[why].append(name)
    for why, names in by_reason.items():
        sentences.append(advice("Left out, {}: {}.", from_stored(why), some(names, _MOST_NAMED)))
    return [*sentences, *map(from_stored, card.notes), *([STALE] if card.stale else [])]


def card_tables(cards: Sequence[ModelCard], detail: bool) -> list[Table]:
    """One row for each card. With `detail`, its caveats follow."""

    def error(card: ModelCard, name: str, form: str) -> Cell:
        found = _errors(card, name)
        if not found:
            return Cell(NOTHING)
        middle = float(np.median(found))
        return Cell(form.format(middle), middle, form.format(max(found)))

    def span(card: ModelCard, name: str) -> Cell:
        low, _, high = _span(card, name).partition(" to ")
        return Cell(low, card.ranges[name][0], high)

    headings = [Cell("card"), Cell("fitted"), Cell("devices")]
    headings += [Cell(name, under="from, to") for name in ("W", "L", "T")]
    headings += [Cell(name, under="median, worst") for name in ("on state", "weak (dec)")]
    rows = [
        [
            Cell(card.path, under=f"{card.type.upper()}MOS" + (", stale" if card.stale else "")),
            Cell(f"{card.created:%Y-%m-%d}", under=f"{card.created:%H:%M} UTC"),
            Cell(str(len({d.device.name for d in card.devices}))),
            *(span(card, name) for name in ("w", "l", "temp")),
            error(card, "error_on", "{:.1%}"),
            error(card, "error_weak", "{:.2f}"),
        ]
        for card in cards
    ]
    tables = [
        Table(
            "",
            headings,
            rows,
            notes=["Errors are RMS: the median device's, and under it the worst device's."],
        )
    ]
    return tables + [Table(card.path, [], [], notes=caveats(card)) for card in cards if detail]


def card_row(card: ModelCard) -> dict[str, Any]:
    """For CSV, in SI."""
    weak = _errors(card, "error_weak")
    ranges = {
        f"{name}_{end}": value
        for name, span in card.ranges.items()
        for end, value in zip(("min", "max"), span, strict=True)
    }
    return {
        "tech": card.tech,
        "flavor": card.flavor,
        "type": card.type,
        "id": card.id,
        "created": card.created.isoformat(timespec="seconds"),
        "stale": card.stale,
        "devices": len({d.device.name for d in card.devices}),
        "error_on": card.error_on,
        "error_weak": float(np.median(weak)) if weak else None,
        **ranges,
        "tox_assumed": card.tox_assumed,
        "selection": card.selection,
        "start": card.start,
    }


def card_record(card: ModelCard) -> dict[str, Any]:
    """For JSON: the row, with the parameters and all that was said of them."""
    return card_row(card) | {
        "params": dict(card.params),
        "fitted": list(card.fitted),
        "held": dict(card.held),
        "left_out": dict(card.left_out),
        "notes": list(card.notes),
    }
