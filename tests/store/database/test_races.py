"""A command that waits for its turn to write acts on the store as it then is."""

from pathlib import Path

import click
import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.api.fits import run as fitting
from extractor.store.database import connection

CLM = Selection(model="clm")


def add(store, name, vt0=0.7, fit=True):
    path = write_csv(Path(f"{name}.csv"), *(sweep(level1, b, vt0=vt0) for b in (TRANSFER, OUTPUT)))
    extractor.ingest(store, path, Facts(w="10u", l="1u"))
    if fit:
        extractor.fit(store, CLM)
    return path


@pytest.fixture
def meanwhile(monkeypatch, location):
    """Let another writer work just before the next call of a function, by default `take_turn`."""

    def arrange(work, owner=connection, name="take_turn"):
        original = getattr(owner, name)

        def late(*arguments, **options):
            monkeypatch.setattr(owner, name, original)
            with extractor.Store(location) as other:
                work(other)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, late)

    return arrange


def swap_a_for_b(store, fit=True):
    extractor.remove(store, Selection(device="a"))
    add(store, "b", vt0=0.5, fit=fit)


def test_a_queued_release_never_freezes_another_device(store, meanwhile):
    add(store, "a")
    meanwhile(swap_a_for_b)
    with pytest.raises(extractor.ExtractorError, match="no stored device matches"):
        extractor.create_release(store, "lib", "1", Selection(device="a"))
    assert extractor.releases(store) == []


def test_a_queued_technology_set_has_the_values_of_its_fits(store, meanwhile):
    add(store, "a")
    meanwhile(swap_a_for_b)
    (made,) = extractor.technology_sets(store)
    assert made.fit_ids == tuple(fit.id for fit in extractor.fits(store))
    assert [v.value for v in made.values if v.name == "vt0"][0] == approx(0.5, abs=0.01)


def test_a_fit_never_loads_the_points_of_another_device(store, meanwhile):
    add(store, "a", fit=False)
    meanwhile(lambda other: swap_a_for_b(other, fit=False), fitting, "target_sweeps")
    assert extractor.fit(store, Selection(device="a", model="clm")).counts.total() == 0
    assert extractor.fits(store) == []


def test_a_queued_correction_keeps_the_one_before_it(store, meanwhile):
    path = add(store, "a")
    meanwhile(lambda other: extractor.ingest(other, path, Facts(w="20u"), replace=True))
    extractor.ingest(store, path, Facts(l="2u"), replace=True)
    assert [(s.device.w, s.device.l) for s in extractor.devices(store)] == [approx((20e-6, 2e-6))]


def test_remove_deletes_only_what_was_confirmed(store, location, meanwhile, monkeypatch, run):
    add(store, "a")
    monkeypatch.setattr(click, "confirm", lambda *_, **__: True)
    meanwhile(lambda other: add(other, "a2", vt0=0.5), click, "confirm")
    assert "nothing was removed" in run(f"--db {location} remove --device a*", status=1).stderr
    assert len(extractor.devices(store)) == 2


@pytest.mark.parametrize("imported", [False, True])
def test_an_id_is_never_used_twice(store, imported):
    def ids():
        (fit,), (made,) = extractor.fits(store), extractor.technology_sets(store)
        return fit.id, made.id, extractor.points(store).measurement[0]

    add(store, "a")
    seen = [ids()]
    extractor.dump_archive(store, "a.zip")
    for _ in range(2):
        extractor.remove(store, Selection(device="a"))
        if imported:
            extractor.import_archive(store, "a.zip")
        else:
            add(store, "a")
        seen.append(ids())
    assert seen == [(1, 1, 1), (2, 2, 2), (3, 3, 3)]
