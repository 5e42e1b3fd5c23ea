"""Which of the latest cards a release takes."""

from dataclasses import replace
from typing import NamedTuple

from extractor.analysis.diff.cards import about_card
from extractor.analysis.diff.fits import Difference, number_change
from extractor.cards.design_figures import UNITS, design_figures, supply_of, typical_devices
from extractor.domain.card import ModelCard
from extractor.domain.errors import ExtractorError, message_of, warn
from extractor.domain.remedies import advice
from extractor.domain.selection import Selection
from extractor.store.cards import select_cards
from extractor.store.database.connection import Store, reading
from extractor.store.devices import select_targets


class CardChoice(NamedTuple):
    taken: list[ModelCard]
    left_out: list[str]  # a phrase for each other card of a selected flavor


def choose_cards(store: Store, selection: Selection) -> CardChoice:
    """A card goes in only with all of its devices, since its archive must hold their files."""
    choice = CardChoice([], [])
    flavors = Selection(tech=selection.tech, flavor=selection.flavor, type=selection.type)
    with reading(store) as db:
        if not (cards := select_cards(db, selection)):
            return choice
        selected, stored = (select_targets(db, s, with_cv=True) for s in (selection, flavors))
    reached = {(t.device.tech, t.device.flavor, t.device.type) for t in selected}
    outside = {(t.device.path, t.temp) for t in stored}
    outside -= {(t.device.path, t.temp) for t in selected}
    for card in (card for card in cards if (card.tech, card.flavor, card.type) in reached):
        name = f"the {card.type.upper()}MOS card of {card.path}"
        if selection.models:
            choice.left_out.append(advice("{}, since {option:model} selects fits alone", name))
        elif any((d.device.path, d.temp) in outside for d in (*card.devices, *card.capacitances)):
            choice.left_out.append(
                f"{name}, which was also fitted to devices or temperatures outside the selection"
            )
        else:
            choice.taken.append(card)
    return choice


def card_effects(old: ModelCard, new: ModelCard, tolerance: float) -> list[Difference | None]:
    """How Vt, Ion and Ioff move from one card to the other, on the same devices."""
    if old.params == new.params:
        return []
    found, vdd = [], supply_of(new)
    for at in typical_devices(new):
        try:
            before, after = (design_figures(card, at, vdd) for card in (old, new))
        except ExtractorError as error:
            warn(f"Vt, Ion and Ioff of {new.path} are not compared: {message_of(error)}")
            return []
        for name, unit in UNITS.items():
            base = replace(about_card(new, at), name=name, l=at.device.l)
            found.append(number_change(base, before[name], after[name], tolerance, unit))
    return found
