"""`verify` finds any change to what reaches a card, and says what it could not check."""

import sqlite3
from contextlib import closing, suppress

import pytest
from databases import RELEASED
from pytest import approx
from support import MODELS

import extractor
from extractor import ExtractorError, Facts, Selection
from extractor.store.database.connection import writing

MODEL = Selection(model=["body-effect", "velocity-saturation"])
DETAILS = "UPDATE fit SET details = CAST(replace(CAST(details AS TEXT), '{}', '{}') AS JSON)"
REFIT_FINDS = {
    "UPDATE parameter SET assumed = assumed * 2 + 1": " assumed",
    "UPDATE parameter SET value = value * 1.5, stderr = abs(value) * 100": "kp",
    "UPDATE parameter SET stderr = abs(value) / 10": "kp stderr",
    "UPDATE parameter SET status = 'fixed' WHERE name = 'kp'": "fixed to fitted",
    "UPDATE parameter SET unit = 'mV' WHERE name = 'vt0'": "vt0 unit",
    "DELETE FROM parameter WHERE name = 'lambda'": "lambda",
    "UPDATE fit SET error_region = error_region + 0.01": "error_region",
    "UPDATE fit SET error_used = error_used + 0.01": "error_used",
    "UPDATE fit SET status = 'poor'": "poor to ok",
    "UPDATE fit SET w = w * 2": "size",
    "UPDATE fit SET m = 2": "size",
    "UPDATE fit SET model_version = '0'": "version or options",
    DETAILS.format('"vgs": [0.0', '"vgs": [-1.0'): "lowest vgs",
    DETAILS.format('"flags": {', '"flags": {"noisy": "yes"'): "flags",
    "UPDATE set_value SET spread = 1, value = value * 1.5": "kp spread",
    "UPDATE measurement SET points = substr(points, 9)": "points",
    "UPDATE device SET name = 'm2'": "names",
    "UPDATE file SET content = substr(content, 2)": "stored copy",
}
ONLY_THE_HASH_FINDS = (
    "UPDATE release_fit SET tox = 5e-9",
    "UPDATE release_fit SET tags = '{}'",
    "UPDATE parameter SET note = 'measured'",
    "UPDATE parameter SET value = value * (1 + 1e-12)",
    "DELETE FROM release_fit WHERE fit_id = 1",
)


@pytest.fixture
def released(store, files):
    extractor.ingest(store, files, Facts(w="10u", l="1u", tox="4n", tags={"lot": "A"}))
    extractor.fit(store, MODEL)
    extractor.create_release(store, "lib", "1", include_poor=True)
    return store


def found_after(store, *statements):
    """The statements are rolled back afterwards."""
    with suppress(InterruptedError), writing(store) as db:
        for statement in statements:
            text = db.dialect.name == "sqlite"  # whose JSON is text
            db.exec_driver_sql(statement.replace("AS JSON", "AS TEXT") if text else statement)
        found = extractor.verify(store, "lib")
        raise InterruptedError
    return found


def test_every_alteration_is_found(released):
    assert extractor.verify(released, "lib") == []
    no_hash = "UPDATE release SET uid = substr(uid, 1, 32)"
    for statement, sign in REFIT_FINDS.items():
        found = [d for d in found_after(released, statement, no_hash) if d.significant]
        assert {d.cause for d in found} == {"altered"}, statement
        assert any(sign in f"{d.name} {d.note}" for d in found), statement
    for statement in ONLY_THE_HASH_FINDS:
        (found,) = found_after(released, statement)
        assert found.cause == "altered" and "hash" in found.note, statement


def test_another_version_is_not_called_an_alteration(released, location, run, monkeypatch):
    kind = type(MODELS["body-effect"])
    current = kind.current
    monkeypatch.setattr(kind, "current", lambda m, b, p: current(m, b, p) * 1.01)
    (found,) = extractor.verify(released, "lib")
    assert (found.cause, found.change) == ("code", "unchecked")
    monkeypatch.setattr(kind, "version", "7")
    said = run(f"--db {location} library verify lib", status=1)
    assert "of body-effect (now 7)" in " ".join(said.stdout.split())
    assert "Not checked" in said.stderr and "reproduced" not in said.stderr
    assert "Altered" not in said.stderr
    scaled = found_after(released, "UPDATE parameter SET value = value * 1.5 WHERE fit_id = 1")
    assert "altered" in {d.cause for d in scaled}


def test_fits_of_the_last_release_are_of_another_engine(store, location, run):
    extractor.import_archive(store, RELEASED / "all_region_1.zip")
    extractor.create_release(store, "old", "1")
    found = run(f"--db {location} library verify old --format json", status=1)
    assert {(row["cause"], row["change"]) for row in found} == {("version", "unchecked")}
    assert "version 1 of all-region (now 2) and version 1 of the engine" in found[0]["note"]


def test_a_release_with_no_hash_says_what_was_not_checked(store):
    extractor.import_archive(store, RELEASED / "archive_1.zip")
    *members, whole = extractor.verify(store, "lib")
    assert "tox, tags and notes were not checked" in whole.note and not whole.significant
    assert all(d.cause == "version" for d in members)


def test_verify_finds_a_changed_number(store, location, first_release, run):
    run(f"--db {location} library verify lib")
    with writing(store) as db:
        db.exec_driver_sql("UPDATE parameter SET value = value * 1.01 WHERE name = 'kp'")
    assert [
        (row["name"], row["new"])
        for row in run(f"--db {location} library verify lib --format json", status=1)
    ] == [("kp", approx(1e-4))]


@pytest.mark.parametrize(
    "column",
    ["parameter.value", "fit.temp", "fit.details", "release.created", "measurement.points"],
)
def test_verify_names_a_value_of_the_wrong_type(lib, column):
    with writing(lib) as db:
        db.exec_driver_sql("UPDATE {} SET {} = '0,46'".format(*column.split(".")))
    with pytest.raises(ExtractorError, match=f"altered: {column} "):
        extractor.verify(lib, "lib")


def test_verify_misses_no_member_behind_a_broken_link(lib):
    with closing(sqlite3.connect(lib.name)) as db, db:
        db.execute("UPDATE flavor SET technology_id = 'x'")
    assert [d.cause for d in extractor.verify(lib, "lib")] == ["altered"]


def test_verify_cannot_tell_an_edit_from_another_version(sqlite, run):
    extractor.import_archive(sqlite, RELEASED / "archive_1.zip")
    with writing(sqlite) as db:
        db.exec_driver_sql("UPDATE parameter SET value = 1.4 WHERE name = 'vt0'")
    said = " ".join(run("library verify lib", status=1).stderr.split())
    assert "cannot tell" in said and "(-50%)" in said and "no sign" not in said
    with pytest.raises(ExtractorError, match="other contents"):
        extractor.import_archive(sqlite, RELEASED / "archive_1.zip")
