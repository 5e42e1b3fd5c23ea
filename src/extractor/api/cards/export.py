"""Write stored BSIM4 cards as one SPICE library."""

from extractor.api.cards.stored import model_cards
from extractor.api.loading import in_release
from extractor.api.releases.releases import describe_release
from extractor.domain.checks import public
from extractor.domain.errors import ExtractorError, UsageError
from extractor.domain.remedies import advice
from extractor.domain.selection import EVERYTHING, Selection
from extractor.output.card_text import library
from extractor.store.database.connection import Store


@public
def export_cards(store: Store, selection: Selection = EVERYTHING) -> str:
    """The latest cards of one technology, or a release's, each named after its flavor."""
    if not selection.whole_flavors or selection.temp or selection.models:
        raise UsageError(
            "a card covers a whole flavor, so only a technology, flavor, type or release selects it"
        )
    selection = in_release(store, selection, None)
    cards = model_cards(store, selection)
    if not cards and selection.release:
        raise ExtractorError(
            advice(
                "the release {} has no such card; run {command:card fit}, and then make a new "
                "release",
                selection.release,
            )
        )
    if not cards:
        raise ExtractorError(advice("no stored card matches; {command:card fit} makes one"))
    if len(techs := list(dict.fromkeys(card.tech for card in cards))) > 1:
        raise UsageError(f"a library is of one technology; select one of {', '.join(techs)}")
    return library(cards, selection.release and describe_release(store, selection.release))
