"""Read the stored BSIM4 cards."""

from extractor.domain.card import ModelCard
from extractor.domain.checks import public
from extractor.domain.selection import EVERYTHING, Selection
from extractor.store.cards import select_cards
from extractor.store.database.connection import Store, reading


@public
def model_cards(
    store: Store, selection: Selection = EVERYTHING, *, history: bool = False
) -> list[ModelCard]:
    """The latest BSIM4 card of each selected flavor and type, or with `history` every one.

    A card is of a whole flavor, so only the technology, flavor, type and release select it.
    """
    with reading(store) as db:
        return select_cards(db, selection, history)
