"""The name of a card or a picture depends on nothing else that is selected."""

import json
import re
from itertools import product
from pathlib import Path

from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Device, Facts, Selection
from extractor.output.names import stable_name


def cards(store, selection, **more):
    rows = json.loads(extractor.export(store, "json", selection, **more))
    return {(r["tech"], r["device"], r["temp"], r["model"]): r["card"] for r in rows}


def add_namesakes(store):
    names = ["a_b", "a b", "A_b", "a-b"]
    for i, name in enumerate(names):
        path = write_csv(Path(f"{i}.csv"), sweep(level1, OUTPUT, vt0=0.5 + i / 10))
        extractor.ingest(store, path, Facts(device=name))
    extractor.fit(store, Selection(model="clm"))
    return names


def test_a_card_has_one_name_in_every_selection(examples):
    every = cards(examples, Selection())
    assert every["node180", "n_l180n", 300.15, "clm"] == "node180_nmos_n_l180n_300K_clm"
    for selection in (
        Selection(model="clm"),
        Selection(temp="125C"),
        Selection(tech="node180", device="n_l5000n", temp="27C", model="all-region"),
    ):
        assert cards(examples, selection).items() <= every.items()
    prefixed = cards(examples, Selection(model="clm"), name="lib")
    assert prefixed == {key: f"lib_{every[key]}" for key in prefixed}


def test_names_that_reduce_to_one_identifier_do_not_depend_on_each_other(sqlite):
    names = add_namesakes(sqlite)
    alone = {k: v for name in names for k, v in cards(sqlite, Selection(device=name)).items()}
    assert alone == cards(sqlite, Selection())
    assert len({card.lower() for card in alone.values()}) == len(names)


def test_a_picture_has_one_name_in_every_selection(sqlite):
    names = add_namesakes(sqlite)
    first, second = (
        extractor.plot_fits(sqlite, "p.svg", Selection(device=half), panels="output")
        for half in (names[:2], names[2:])
    )
    assert len({str(path).lower() for path in first + second}) == len(names)


def test_no_two_cards_share_a_name():
    texts = ["a", "A", "a_a", "a-a", "a_300k", "1", "m_1", "ß", "é", "a/a", "a" * 90, "a" * 91]
    temps = [4.0, 4.2, 299.6, 300.4]
    names = [
        stable_name(Device(tech, flavor, name, "n"), temp, model)
        for tech, flavor, name in product(texts, repeat=3)
        for temp, model in product(temps, ["a", "a-a", "a_a", "300k-a"])
    ]
    assert len({name.lower() for name in names}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z]\w{,99}", name, re.ASCII) for name in names)
    device = Device("t", "f", "d", "n")
    assert stable_name(device, 300.0) == stable_name(device, 300.15)
