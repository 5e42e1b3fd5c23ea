"""A card comes back as it was stored, and knows when its data have changed."""

from dataclasses import replace

import pytest
from stored_cards import add_card, draft, measure, save, targets, two_devices

import extractor
from extractor import ExtractorError, Selection, model_cards
from extractor.store.cards import latest_inputs
from extractor.store.database.connection import reading
from extractor.store.devices import card_targets


def test_a_card_comes_back_whole_and_the_newest_is_the_latest(store):
    two_devices(store, tags={"site": "3"})
    first, chosen = add_card(store), targets(store)[::-1]
    card = draft(chosen, vth0=0.1 + 0.2)
    second = save(store, card, chosen)
    extractor.annotate(store, Selection(), tags={"site": "4"}, vdd=3)
    measure(store, "a", 0.65, temp=350, file="hot.csv")
    (found,) = model_cards(store)
    assert found == replace(card, id=second, created=found.created)
    assert list(found.params) == list(card.params)
    assert [c.id for c in model_cards(store, history=True)] == [first, second]
    assert model_cards(store, Selection(type="p")) == []
    with reading(store) as db:
        assert (card_targets(db, second), latest_inputs(db, second)) == (chosen, "0123")


CORRECTIONS = {
    "points": lambda store: measure(store, "b", 0.8, l="2u", replace=True),
    "size": lambda store: measure(store, "b", 0.72, l="3u", replace=True),
    "another file": lambda store: measure(store, "b", 0.73, l="2u", file="again.csv"),
    "oxide": lambda store: extractor.annotate(store, Selection(), tox="9n"),
}


@pytest.mark.parametrize("correct", CORRECTIONS.values(), ids=CORRECTIONS)
def test_a_correction_makes_it_stale_and_leaves_its_data(store, correct):
    two_devices(store)
    before, number = targets(store), add_card(store)
    correct(store)
    assert [card.stale for card in model_cards(store)] == [True]
    with reading(store) as db:
        assert card_targets(db, number) == before
    add_card(store)
    assert [card.stale for card in model_cards(store, history=True)] == [True, False]


def test_a_card_of_removed_measurements_is_not_stored(store):
    two_devices(store)
    chosen = targets(store)
    extractor.remove(store, Selection(device="b"))
    with pytest.raises(ExtractorError, match="removed while it was fitted"):
        save(store, draft(chosen), chosen)
    assert model_cards(store, history=True) == []
