"""What changed between two collections of BSIM4 cards."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from extractor.analysis.diff.fits import CARD_MODELS, Difference, number_change
from extractor.domain.card import Agreement, ModelCard
from extractor.domain.units import ZERO_CELSIUS

ERRORS = ("error_on", "error_weak", "error_all")
_DEFAULT_TNOM = 27.0  # °C: SPICE's own


def about_card(card: ModelCard, part: Agreement | None = None) -> Difference:
    """A difference that says only where it is: in the card, or in its figures for one device."""
    model = CARD_MODELS[card.type]
    if part:
        return Difference(card.tech, card.flavor, part.device.name, part.temp, model, "status")
    nominal = card.params.get("tnom", _DEFAULT_TNOM) + ZERO_CELSIUS
    return Difference(card.tech, card.flavor, None, nominal, model, "status")


def card_differences(
    old: Sequence[ModelCard],
    new: Sequence[ModelCard],
    tolerance: float,
    effects: Callable[[ModelCard, ModelCard], Iterable[Difference | None]],
) -> list[Difference]:
    """A move is significant if it passes `tolerance`, a fraction. A card's `effects` come first."""
    before, after = ({(c.tech, c.flavor, c.type): c for c in cards} for cards in (old, new))
    found: list[Difference] = []
    for key, card in (before | after).items():
        if key in before and key in after:
            found += filter(None, effects(before[key], card))
            found += filter(None, _changes(before[key], card, tolerance))
        else:
            found.append(replace(about_card(card), change="added" if key in after else "removed"))
    return found


def _changes(old: ModelCard, new: ModelCard, tolerance: float) -> Iterator[Difference | None]:
    whole = about_card(new)
    if new.stale:
        yield replace(whole, note="now stale")
    if old.tox_assumed != new.tox_assumed:
        yield replace(whole, note=f"tox now {'assumed' if new.tox_assumed else 'given'}")
    median = replace(whole, name="median error_on")
    yield number_change(median, old.error_on, new.error_on, tolerance)
    for name in {**old.params, **new.params}:
        values = old.params.get(name), new.params.get(name)
        yield number_change(replace(whole, name=name), *values, tolerance)
    before, after = ({(d.device.name, d.temp): d for d in card.devices} for card in (old, new))
    for key, part in (before | after).items():
        base = about_card(new, part)
        if key not in before or key not in after:
            yield replace(base, change="added" if key in after else "removed")
            continue
        for name in ERRORS:
            values = getattr(before[key], name), getattr(part, name)
            yield number_change(replace(base, name=name), *values, tolerance)
