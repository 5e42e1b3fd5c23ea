"""Cards travel in archives, and nothing in one can add a line to a netlist."""

from dataclasses import replace

import pytest
from archives import contents, rewrite
from stored_cards import add_card, draft, measure, save, targets, two_devices

import extractor
from extractor import ExtractorError, Selection, dump_archive, import_archive, model_cards


@pytest.fixture
def sender():
    with extractor.Store(":memory:", create=True) as store:
        two_devices(store)
        add_card(store)
        yield store


def send(sender, store, version):
    extractor.create_release(sender, "lib", version)
    dump_archive(sender, f"{version}.zip", f"lib@{version}")
    return import_archive(store, f"{version}.zip")


def thresholds(store):
    return [(card.params["vth0"], card.stale) for card in model_cards(store)]


def test_a_whole_store_moves_with_its_history(sender, store):
    chosen = targets(sender)
    save(sender, replace(draft(chosen, vth0=0.1 + 0.2), start="two\nlines"), chosen)
    extractor.create_release(sender, "lib", "1")
    dump_archive(sender, "all.zip")
    assert import_archive(store, "all.zip")["card"] == 2
    assert contents(store) == contents(sender)
    assert not import_archive(store, "all.zip")


def test_a_later_release_brings_its_card_and_an_earlier_does_not_undo_it(sender, store):
    measure(store, "x", 0.4, flavor="own")  # so that the two sides' ids differ
    send(sender, store, "1")
    add_card(sender, vth0=0.8)
    assert "is now the archive's" in send(sender, store, "2").notes[0]
    assert not import_archive(store, "1.zip") and thresholds(store) == [(0.8, False)]
    assert model_cards(store, Selection(release="lib@1"))[0].params["vth0"] == 0.7


def test_the_stores_own_card_stays_until_it_is_stale(sender, store):
    send(sender, store, "1")
    add_card(store, vth0=0.6)
    add_card(sender, vth0=0.8)
    assert "stays the store's own" in send(sender, store, "2").notes[0]
    assert thresholds(store) == [(0.6, False)]
    measure(sender, "b", 0.9, l="2u", replace=True)
    add_card(sender, vth0=0.9)
    send(sender, store, "3")
    assert thresholds(store) == [(0.9, False)]


def test_a_withdrawn_card_displaces_none_and_a_correction_is_announced(sender, sqlite):
    send(sender, sqlite, "1")
    extractor.annotate(sender, Selection(), tox="9n")
    add_card(sender, vth0=0.8)
    extractor.create_release(sender, "lib", "2")
    extractor.withdraw_release(sender, "lib@2", "wrong")
    dump_archive(sender, "all.zip")
    assert any("is now stale" in note for note in import_archive(sqlite, "all.zip").notes)
    assert thresholds(sqlite) == [(0.7, True)]


def in_card(column, **values):
    return lambda rows, _: rows["card"][0][column].update(values)


def in_row(table, **values):
    return lambda rows, _: rows[table][0].update(values)


DAMAGE = [
    (in_card("params", **{"k2=0\nr1 a b": 1}), "params cannot be"),
    (in_card("params", **{"k2\n": 1}), "params cannot be"),
    (in_card("params", vth0="{1+1}"), "params cannot be"),
    (in_card("params", vth0=float("nan")), "params cannot be"),
    (in_card("params", level=1), "params cannot be"),
    (in_card("params", pmos=1), "params cannot be"),
    (in_card("options", start="a\nr1 a b 1"), "options cannot be"),
    (in_card("details", notes=["a\rb"]), "details cannot be"),
    (in_card("details", left_out={"a\n": "b"}), "details cannot be"),
    (in_card("details", ranges={}), "details cannot be"),
    (in_card("details", fitted=["k3"]), "lacks a parameter that it fitted"),
    (in_card("params", vth0=0.8), "card 1 does not match the hash"),
    (in_row("card", simulator="a\x1b[2J"), "simulator cannot be"),
    (in_row("card", type="p"), "another flavor or type"),
    (in_row("card_device", error_on=-1), "error_on cannot be"),
    (in_row("card_device", device_id=2), "a device twice"),
    (lambda rows, _: rows["card_device"].pop(), "a measurement of none of its devices"),
    (lambda rows, _: rows["card_measurement"].pop(), "a device with no measurement"),
]


def test_a_damaged_card_is_refused_by_name(sender, sqlite):
    dump_archive(sender, "good.zip")
    for change, message in DAMAGE:
        with pytest.raises(ExtractorError, match=message):
            import_archive(sqlite, rewrite("good.zip", "bad.zip", change))
    assert not any(contents(sqlite).values())


def test_a_card_that_no_archive_would_take_is_not_stored(sender):
    with pytest.raises(ExtractorError, match="BSIM4 takes no 'a b'"):
        add_card(sender, **{"a b": 1.0})
    assert len(model_cards(sender, history=True)) == 1
