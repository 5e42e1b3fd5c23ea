"""An author corrects a library, and a colleague imports each version. The colleague has `store`."""

from pathlib import Path

import pytest
from archives import as_version_2, contents, rewrite
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import ExtractorError, Facts, Selection

CLM = Selection(model="clm")
FIRST = Facts(w="10u", l="1u", tox="4n", vdd=3, tags={"lot": "A", "by": "ann"})


def measure(folder=".", vt0=0.7):
    sweeps = (sweep(level1, biases, vt0=vt0) for biases in (TRANSFER, OUTPUT))
    return write_csv(Path(folder, "m1.csv"), *sweeps)


def replacing(vt0=0.7, **facts):
    def correct(store):
        (result,) = extractor.ingest(store, measure(vt0=vt0), Facts(**facts), replace=True)
        assert result.status == "replaced", result.message

    return correct


def annotating(**facts):
    return lambda store: extractor.annotate(store, Selection(), **facts)


CORRECTIONS = {
    "w": (replacing(w="20u"), "w of default/nmos/m1 was 10 µm, and is now 20 µm"),
    "l and m": (replacing(l="2u", m=2), "m of default/nmos/m1 was 1, and is now 2"),
    "type": (replacing(type="p", flavor="nmos", magnitudes=True), "was n, and is now p"),
    "temperature": (replacing(temp="85C"), "at 27 °C was replaced"),
    "file": (replacing(vt0=0.6), "m1.csv of default/nmos/m1 at 27 °C was replaced"),
    "tag": (annotating(tags={"by": "bob"}), "was ann, and is now bob"),
    "no tag": (annotating(tags={"by": ""}), "was ann, and is now absent"),
    "lot": (annotating(tags={"lot": "B"}), "was A, and is now B"),
    "lot and temperature": (replacing(temp="85C", tags={"lot": "B"}), "was A, and is now B"),
    "tox": (annotating(tox="5n"), "tox of default/nmos was 4 nm"),
    "vdd": (annotating(vdd=2.5), "was 3 V, and is now 2.5 V"),
}


class Author:
    def __init__(self, store, old_format=False):
        self.store, self.old_format, self.count = store, old_format, 0

    def publish(self, name="lib"):
        self.count += 1
        extractor.fit(self.store, CLM)
        extractor.create_release(self.store, name, str(self.count), include_poor=True)
        path = f"{name}{self.count}.zip"
        extractor.dump_archive(self.store, path, name)
        return rewrite(path, path, as_version_2) if self.old_format else path


# The archive's format does not depend on the database, so two pairs meet every one of both.
EACH_DATABASE_AND_FORMAT = pytest.mark.parametrize(
    ("location", "any_author"), [("sqlite", "earlier"), ("postgresql", "today")], indirect=True
)


@pytest.fixture
def any_author(request, author):
    author.old_format = request.param == "earlier"
    return author


@pytest.fixture
def author():
    with extractor.Store(":memory:", create=True) as store:
        extractor.ingest(store, measure(), FIRST)
        yield Author(store)


def view(store):
    fits = [(f.device, f.temp, f.params, f.stale) for f in extractor.fits(store)]
    return extractor.devices(store), fits


def frozen(store, label):
    return [(f.device, f.temp, f.params) for f in extractor.get_release(store, label).fits]


@pytest.mark.parametrize("kind", CORRECTIONS)
@EACH_DATABASE_AND_FORMAT
def test_a_correction_arrives_and_stays(store, any_author, kind):
    correct, note = CORRECTIONS[kind]
    first = any_author.publish()
    extractor.import_archive(store, first)
    correct(any_author.store)
    second = any_author.publish()
    assert any(note in said for said in extractor.import_archive(store, second).notes)
    for again in (first, second):
        assert not extractor.import_archive(store, again)
    with extractor.Store(":memory:", create=True) as backwards:
        for archive in (second, first):
            extractor.import_archive(backwards, archive)
        for each in (store, backwards):
            assert view(each) == view(any_author.store)
            for label in ("lib@1", "lib@2"):
                assert frozen(each, label) == frozen(any_author.store, label)
                assert not any(d.significant for d in extractor.verify(each, label))
    obsolete = [f.withdrawn for f in extractor.fits(any_author.store, history=True)]
    assert [f.withdrawn for f in extractor.fits(store, history=True)] == obsolete


@pytest.mark.parametrize(
    ("there", "back"),
    [(replacing(w="20u"), replacing(w="10u")), (replacing(temp="85C"), replacing(temp="27C"))],
)
@EACH_DATABASE_AND_FORMAT
def test_a_correction_can_be_undone(store, any_author, there, back):
    archives = []
    for step in (lambda _: None, there, back):
        step(any_author.store)
        archives.append(any_author.publish())
        extractor.import_archive(store, archives[-1])
        assert view(store) == view(any_author.store)
    assert not any(extractor.import_archive(store, archive) for archive in archives)


def test_corrections_need_no_common_release_and_travel_back(store, author):
    extractor.import_archive(store, author.publish("spring"))
    replacing(w="20u")(author.store)
    replacing(w="30u", device="m2")(author.store)
    annotating(tox="5n")(author.store)
    extractor.import_archive(store, author.publish("autumn"))
    assert view(store) == view(author.store)
    annotating(tox="6n")(store)
    extractor.dump_archive(store, "back.zip")
    extractor.import_archive(author.store, "back.zip")
    assert [d.device.tox for d in extractor.devices(author.store)] == [6e-9]


@pytest.mark.parametrize("prefer", ["ours", "theirs"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (replacing(w="15u"), replacing(w="20u")),
        (annotating(tags={"by": "cy"}), annotating(tags={"by": ""})),
        (replacing(vt0=0.5), replacing(vt0=0.6)),
    ],
)
@EACH_DATABASE_AND_FORMAT
def test_a_conflict_is_the_users_to_settle(store, location, run, any_author, ours, theirs, prefer):
    extractor.import_archive(store, any_author.publish())
    ours(store)
    extractor.fit(store, CLM)
    own = view(store)
    extractor.import_archive(store, any_author.publish())
    assert view(store) == own
    theirs(any_author.store)
    command, before = f"--db {location} library import {any_author.publish()}", contents(store)
    assert f"--prefer {prefer}" in run(command, status=1).stderr and contents(store) == before
    assert "Note: " in run(f"{command} --prefer {prefer}").stderr
    assert view(store) == (own if prefer == "ours" else view(any_author.store))
    assert "Nothing new" in run(command).stderr
    assert frozen(store, "lib@3") == frozen(any_author.store, "lib@3")


def test_a_withdrawal_arrives_and_stays(store, author):
    first = author.publish()
    extractor.import_archive(store, first)
    extractor.withdraw_release(author.store, "lib@1", "wrong W")
    extractor.dump_archive(author.store, "withdrawn.zip", "lib@1")
    assert extractor.import_archive(store, "withdrawn.zip").notes == [
        "the release lib@1 was withdrawn: wrong W",
        "the store's latest fits include 1 that only the withdrawn lib@1 holds; fit again, or read "
        "from another release with --release",
    ]
    assert not extractor.import_archive(store, first)
    assert contents(store)["release"] == contents(author.store)["release"]
    assert extractor.verify(store, "lib@1") == []


def test_devices_of_other_lots_stay_apart(store, author):
    extractor.ingest(store, measure("b", 0.5), Facts(w="10u", l="1u", tags={"lot": "B"}))
    assert "kept apart as m1@A" in extractor.import_archive(store, author.publish()).notes[-1]
    (again,) = extractor.ingest(store, measure(), FIRST)
    assert again.status == "unchanged"
    replacing(w="20u")(author.store)
    extractor.import_archive(store, author.publish())
    found = extractor.devices(store, Selection(device="m1"))
    assert [(d.device.name, d.device.w) for d in found] == [("m1", 1e-5), ("m1@A", 2e-5)]
    assert extractor.verify(store, "lib@1") == extractor.verify(store, "lib@2") == []
    extractor.dump_archive(store, "back.zip")
    extractor.import_archive(author.store, "back.zip")
    assert [d.device.name for d in extractor.devices(author.store)] == ["m1@B", "m1"]


def test_the_advice_for_an_unrelated_namesake_works(store, author, location, run):
    annotating(tags={"lot": ""})(author.store)
    extractor.ingest(store, measure("b", 0.5), Facts(w="10u", l="1u"))
    archive = author.publish()
    with pytest.raises(ExtractorError, match=r"annotate\(device='m1', tags={'lot': 'NAME'}"):
        extractor.import_archive(store, archive)
    run(f"--db {location} annotate --device m1 --set lot=mine")
    extractor.import_archive(store, archive)
    assert [d.device.name for d in extractor.devices(store)] == ["m1", "m1@imported"]


def test_a_file_that_both_sides_ingested_is_not_counted_twice(store, author):
    extractor.ingest(store, measure("b", 0.5), Facts(w="10u", l="1u", tags={"lot": "B"}))
    extractor.ingest(store, measure(), FIRST)
    before = extractor.devices(store)
    extractor.import_archive(store, author.publish())
    assert extractor.devices(store) == before and extractor.verify(store, "lib") == []
