"""A flavor's supply and gate capacitance: how they are given, kept and used."""

from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

import extractor
from extractor import Estimate, Facts, FitOptions, Selection
from extractor.domain.results import Outcome
from extractor.domain.units import parse_capacitance
from extractor.store.database.connection import writing
from extractor.store.devices import select_targets
from extractor.store.fits import NewFit, save_fits

SIZED = Facts(w="10u", l="1u")
CLM = Selection(model="clm")


def supplies(store):
    return [summary.device.vdd for summary in extractor.devices(store)]


def test_a_new_supply_makes_fits_stale_and_leaves_releases_whole(store, files):
    extractor.ingest(store, files, replace(SIZED, vdd="-3V"))
    extractor.fit(store, CLM)
    extractor.create_release(store, "lib", "1")
    extractor.annotate(store, Selection(), vdd=3)
    assert extractor.fit(store, CLM).unchanged == 1

    extractor.annotate(store, Selection(), vdd="2500mV")
    (old,) = extractor.fits(store)
    assert (old.stale, old.device.vdd, supplies(store)) == (True, 3, [2.5])
    with pytest.raises(extractor.ExtractorError, match="supply"):
        extractor.create_release(store, "lib", "2")
    assert extractor.fit(store, CLM).unchanged == 0
    (new,) = extractor.fits(store)
    assert (new.stale, new.device.vdd) == (False, 2.5)

    extractor.dump_archive(store, "all.zip")
    with extractor.Store("other.db", create=True) as other:
        extractor.import_archive(other, "all.zip")
        for each in (store, other):
            assert [f.device.vdd for f in extractor.get_release(each, "lib").fits] == [3]
            assert extractor.verify(each, "lib") == []
        assert supplies(other) == [2.5]


def test_an_archive_fills_an_unknown_supply_and_never_overrules_one(store, files):
    with extractor.Store("other.db", create=True) as other:
        extractor.ingest(other, files, Facts(vdd=3))
        extractor.dump_archive(other, "all.zip")
    extractor.ingest(store, files, Facts(tox="4n"))
    extractor.import_archive(store, "all.zip")
    assert [(s.device.tox, s.device.vdd) for s in extractor.devices(store)] == [(4e-9, 3)]
    extractor.annotate(store, Selection(), vdd=5)
    (note,) = extractor.import_archive(store, "all.zip").notes
    assert "stays 5 V" in note and supplies(store) == [5]


def test_a_flavor_has_one_supply(store, files):
    extractor.ingest(store, files[0], Facts(vdd=3))
    (refused,) = extractor.ingest(store, files[1], Facts(vdd=5))
    assert "vdd = 3 V" in refused.message and "--replace" in refused.message
    Path("list.csv").write_text("file,Vdd (V)\nm1_idvg.csv,2\nm1_idvd.csv,4\n")
    first, second = extractor.ingest(store, manifest="list.csv", replace=True)
    assert (first.status, second.status, supplies(store)) == ("replaced", "refused", [2])
    # Correcting another fact neither brings back an earlier supply nor loses it on a move.
    extractor.annotate(store, Selection(), vdd=1.8)
    extractor.ingest(store, files[0], Facts(flavor="core"), replace=True)
    assert supplies(store) == [1.8]


def test_where_a_value_was_read_is_stored(store, files):
    extractor.ingest(store, files)
    slope = Estimate(0.04, None, "1/V", "fitted", place="somewhere", bias={"vov": 0.6, "vds": 1.5})
    params = {"lambda": slope, "vt0": Estimate(0.7, 0.01, "V", "fitted")}
    with writing(store) as db:
        (target,) = select_targets(db, Selection())
        save_fits(db, [NewFit(target, "clm", "1", FitOptions(), "", Outcome("ok", params=params))])
    assert extractor.fits(store)[0].params == params


@pytest.mark.parametrize(
    ("text", "si"),
    [
        ("11.5nF/cm2", 1.15e-4),
        ("11.5 nF/cm²", 1.15e-4),
        ("1.15e-8 F/cm^2", 1.15e-4),
        ("8.6fF/um2", 8.6e-3),
        ("8.6 fF/µm²", 8.6e-3),
        ("20uF/cm2", 0.2),
        ("115pF/mm2", 1.15e-4),
        ("5e-5F/m2", 5e-5),
        ("8.6m", 8.6e-3),
        (1.15e-4, 1.15e-4),
    ],
)
def test_capacitances_as_people_write_them(text, si):
    assert parse_capacitance(text) == si


@pytest.mark.parametrize(
    "options",
    [
        *(f"--cox {c}" for c in ("1.15e-8", "11.5n", "1e-5", "0.5", "8.6", "0", "5nF", "9F/cm2")),
        "--cox 11.5nF/cm2 --tox 300n",
        *(f"--vdd {v}" for v in ("0", "1800", "high")),
    ],
)
def test_a_doubtful_fact_is_refused_before_anything_is_stored(run, files, options):
    assert "; " in run(f"ingest {options}", *files, status=2).stderr
    assert not Path("extractor.db").exists()


@pytest.mark.parametrize("how", ["option", "annotate", "cell", "heading", "pattern"])
def test_cox_gives_the_mobility(run, files, how):
    """k' is 100 µA/V², and 100 µA/V² over 500 nF/cm² is 200 cm²/Vs."""
    Path("cell.csv").write_text("file,cox\nm1_idvg.csv,500nF/cm2\n")
    Path("heading.csv").write_text("file,Cox (nF/cm²)\nm1_idvg.csv,500\n")
    Path("m1_c500.csv").write_bytes(files[0].read_bytes())
    given = {
        "option": "m1_idvg.csv --cox 500nF/cm2",
        "annotate": "m1_idvg.csv",
        "pattern": "m1_c500.csv --pattern {device}_c{cox:nF/cm2}",
    }
    run(f"run --model clm --w 10u --l 1u {given.get(how, f'--manifest {how}.csv')}")
    if how == "annotate":
        run("annotate --cox 5fF/um2")
    (row,) = run("show --format json")
    assert row["derived"]["mobility"]["value"] == approx(0.02, rel=1e-3)
    assert (row["cox"], row["tox"]) == approx((5e-3, 6.906e-9), rel=1e-3)
    assert "cox 5 fF/µm²" in run("devices").stdout


def test_a_tag_is_not_taken_for_the_supply(run, files):
    assert "only a label" in run("ingest --tag vdd=3", *files).stderr
    assert run("devices --format json")[0]["vdd"] is None


def test_the_direction_is_stored_with_the_fit(run, files, sqlite):
    (row,) = run("run --model clm --direction second --format json", *files)
    assert row["options"]["direction"] == "second"
    with pytest.raises(extractor.UsageError, match="'first' or 'second'"):
        extractor.fit(sqlite, options=FitOptions(direction="back"))


def test_annotate_names_a_fact_that_it_overwrites(sqlite, files, run):
    extractor.ingest(sqlite, files, extractor.Facts(vdd="10"))
    said = run("annotate --vdd 1.2 --tox 4n").stderr
    assert "the supply of default/nmos was 10 V, and is now 1.2 V" in said and "oxide" not in said
