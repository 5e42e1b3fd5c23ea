"""Devices of one name from different lots, wafers or dies stay apart."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection

VT = {"A": 0.7, "B": 0.76, "C": 0.8}


def files(lot):
    return [
        write_csv(Path(lot, f"m1_{kind}.csv"), sweep(level1, biases, vt0=VT[lot]))
        for kind, biases in (("idvg", TRANSFER), ("idvd", OUTPUT))
    ]


def ingest(store, paths, replace=False, w=None, l=None, **tags):
    results = extractor.ingest(store, paths, Facts(w=w, l=l, tags=tags), replace=replace)
    return results[0]


def stored(store, **selection):
    found = extractor.devices(store, Selection(**selection))
    return {d.device.name: (dict(d.device.tags), len(d.files)) for d in found}


def test_a_second_lot_is_a_second_device_and_shows_its_shift(store):
    ingest(store, files("A"), w="10u", l="1u", lot="A")
    assert "kept apart" in " ".join(ingest(store, files("B"), lot="B").notes)
    assert stored(store, device="m1") == {"m1": ({"lot": "A"}, 2), "m1@B": ({"lot": "B"}, 2)}
    assert list(stored(store, device="m1", tags={"lot": "B"})) == ["m1@B"]
    assert (
        ingest(store, files("B"), lot="B").status == ingest(store, files("B")).status == "unchanged"
    )
    extractor.fit(store, Selection(model="device"))
    rows = extractor.compare(store, by="lot", params=["vt0", "kp"])
    assert [r.value for r in rows if r.name == "vt0"] == approx([0.7, 0.76], abs=1e-3)
    assert [r.value for r in rows if r.name == "kp"] == approx([1e-4, 1e-4], rel=0.005)


def test_a_lot_does_not_claim_files_that_had_none(store):
    ingest(store, files("A"))
    ingest(store, files("B"), lot="B")
    assert stored(store, tags={"lot": ""}) == {"m1": ({}, 2)}
    ingest(store, files("A"), lot="A")
    assert stored(store) == {"m1": ({"lot": "A"}, 2), "m1@B": ({"lot": "B"}, 2)}


def test_a_file_with_no_lot_joins_only_where_there_is_no_doubt(store):
    ingest(store, files("A")[0], lot="A", wafer="1")
    assert "it joins default/nmos/m1 (lot A, wafer 1)" in ingest(store, files("A")[1]).notes
    ingest(store, files("B"), lot="A", wafer="2")
    refused = ingest(store, files("C"), lot="A")
    assert refused.status == "refused" and "say which with --tag" in refused.message
    assert list(stored(store)) == ["m1", "m1@A-2"]


def test_a_stored_tag_changes_only_when_asked(store):
    ingest(store, files("A"), lot="A", operator="day")
    assert "--replace" in ingest(store, files("A"), lot="B").message
    assert "stays day" in " ".join(ingest(store, files("A"), operator="night").notes)
    assert stored(store) == {"m1": ({"lot": "A", "operator": "day"}, 2)}
    ingest(store, files("A"), replace=True, lot="B", operator="night")
    assert stored(store) == {"m1": ({"lot": "B", "operator": "night"}, 2)}


def test_replace_never_takes_the_place_of_another_lots_file(store):
    ingest(store, files("A"), lot="A")
    ingest(store, files("B"), replace=True, lot="B")
    assert ingest(store, files("C"), replace=True, lot="B").status == "replaced"
    extractor.fit(store, Selection(model="device"))
    found = {f.device.name: f.params["vt0"].value for f in extractor.fits(store)}
    assert found == approx({"m1": 0.7, "m1@B": 0.8}, abs=1e-3)


def test_a_blend_is_taken_apart_by_correcting_the_lot_of_some_files(store):
    for lot in "AB":
        extractor.ingest(store, files(lot), Facts(device="m1", w="10u", tags={"lot": "A"}))
    ingest(store, files("B"), replace=True, lot="B")
    assert stored(store, w="10u") == {"m1": ({"lot": "A"}, 2), "m1@B": ({"lot": "B"}, 2)}


def test_columns_give_the_lot_and_the_die(store):
    rows = [
        f"{lot},{die},{vgs},0.05,{level1(vgs, 0.05, 0, vt0=VT[lot] + die / 100)}"
        for lot in "AB"
        for die in (1, 2)
        for vgs in (1, 1.5, 2, 2.5)
    ]
    Path("m1.csv").write_text("\n".join(["Lot,die,vgs,vds,id", *rows]))
    assert [ingest(store, "m1.csv").status for _ in range(2)] == ["stored", "unchanged"]
    assert list(stored(store)) == ["m1", "m1@A-2", "m1@B-1", "m1@B-2"]
    with pytest.raises(extractor.ExtractorError, match="devices"):
        extractor.extract("m1.csv")


def test_a_file_that_changes_lots_does_not_displace_that_lots_own(sqlite):
    for lot in "AB":
        ingest(sqlite, files(lot), lot=lot)
    assert "its own file" in ingest(sqlite, files("A"), replace=True, lot="B").message
    assert stored(sqlite) == {"m1": ({"lot": "A"}, 2), "m1@B": ({"lot": "B"}, 2)}


def test_a_title_gives_the_lot(sqlite):
    for lot, path in zip("AB", (files("A")[0], files("B")[1]), strict=True):
        path.write_text(f"# lot: {lot}\n" + path.read_text())
        ingest(sqlite, path)
    assert stored(sqlite) == {"m1": ({"lot": "A"}, 1), "m1@B": ({"lot": "B"}, 1)}


def test_a_corrected_size_names_the_lots_that_still_have_the_old_one(sqlite):
    ingest(sqlite, files("A"), w="10u", lot="A")
    ingest(sqlite, files("B"), lot="B")
    notes = ingest(sqlite, files("A"), replace=True, w="20u").notes
    assert any(note.startswith("m1@B of another lot still had") for note in notes)


def test_wafers_of_different_lots_are_not_pooled_silently(sqlite):
    for lot in "AB":
        ingest(sqlite, files(lot), lot=lot, wafer="1")
    extractor.fit(sqlite, Selection(model="device"))
    assert [row.pooled for row in extractor.compare(sqlite, by="wafer", params="vt0")] == [("lot",)]
