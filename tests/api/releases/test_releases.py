"""What a release takes in, reading from it, and withdrawing it."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, short_channel, sweep, write_csv

import extractor
from extractor import Facts, FitOptions, Selection
from extractor.store.database import schema
from extractor.store.database.connection import reading, writing

CLM = Selection(model="clm")
MODELS = Selection(model=["device", "clm"])
SIZED = Facts(w="10u", l="1u", tox="4n", tags={"lot": "A"})


def leaky(*volts):
    return level1(*volts) + volts[1] / 1e4


def measured(name, law=level1, **values):
    return write_csv(Path(f"{name}.csv"), *(sweep(law, b, **values) for b in (TRANSFER, OUTPUT)))


@pytest.fixture
def mixed(store):
    """A sound device, one that clm misses, and a faulty one."""
    paths = [measured("m1"), measured("short", short_channel), measured("leaky", leaky)]
    extractor.ingest(store, paths, SIZED)
    extractor.fit(store, MODELS)
    return store


def test_every_fit_of_a_sound_device_goes_in(mixed, cli):
    said = cli("library release lib@1").stderr
    assert "Left out default/nmos/leaky as faulty (never-off)" in said
    card = cli("export --release lib --device short --as level1")
    assert "RMS error" in card.stdout and "misses the curves" in card.stderr
    cli("library release lib@2 --include-poor")
    cli("library release lib@3 --include-faulty")
    assert extractor.diff(mixed, "lib@1", "lib@2") == []
    added = {(d.device, d.change) for d in extractor.diff(mixed, "lib@1", "lib@3") if d.device}
    assert added == {("leaky", "added")}


def test_a_release_made_without_poor_fits_keeps_its_recipe(mixed, cli):
    extractor.create_release(mixed, "lib", "1")
    (poor,) = extractor.fits(mixed, Selection(device="short", model="clm"))
    with writing(mixed) as db:
        recipe = db.execute(schema.release.select()).one().selection | {"include_poor": False}
        db.execute(schema.release.update().values(selection=recipe))
        db.execute(schema.release_fit.delete().where(schema.release_fit.c.fit_id == poor.id))
    assert extractor.diff(mixed, "lib@1") == []
    said = cli("export --release lib --device short --as level1", status=1).stderr
    assert "the clm fit of default/nmos/short as missing the curves" in said


LEFT_OUT = {
    "--device leaky": "default/nmos/leaky as faulty (never-off)",
    "--device short": "default/nmos/short as outside the release's selection",
    "--device m1 --model subthreshold": "as skipped (the points jump",
    "--device m1 --model body-effect": "fit of default/nmos/m1 as not fitted when",
    "--device m2": "default/nmos/m2 as not fitted when",
    "--device absent": "it holds the fits of --device m* --device leaky, less faulty",
}


def test_an_empty_lookup_says_what_was_left_out(mixed, cli):
    cli("fit --model subthreshold")
    cli("library release lib@1 --device m* --device leaky")
    extractor.ingest(mixed, measured("m2", vt0=0.6), SIZED)
    cli("fit --device m* --model body-effect")
    for lookup, cause in LEFT_OUT.items():
        for command in ("show", "compare", "predict", "technology", "op --vgs 1 --vds 1"):
            assert cause in cli(f"{command} --release lib {lookup}").stderr
        for command in ("export --as subckt", "plot --param vt0"):
            assert cause in cli(f"{command} --release lib {lookup}", status=1).stderr
        assert cause in cli(f"library show lib {lookup}").stderr


READINGS = (
    "show",
    "show --history",
    "show --param mobility --tag lot=A --w 10u",
    "devices",
    "points",
    "check",
    "merit",
    "compare --by lot",
    "compare --param ion,mobility",
    "predict",
    "op --vgs 1.5 --vds 1",
    "technology",
    "technology --history",
)


def test_every_reading_of_a_release_outlasts_corrections(store, cli):
    extractor.ingest(store, measured("m1"), SIZED)
    extractor.fit(store, MODELS)
    extractor.create_release(store, "lib", "1")
    before = {line: cli(f"{line} --format json") for line in READINGS}
    frame = extractor.parameters(store)
    cli("plot -o before.png")

    extractor.ingest(store, measured("m1", vt0=0.5), Facts(w="20u"), replace=True)
    extractor.ingest(store, measured("m1_more", vt0=0.51), Facts(device="m1"))
    extractor.ingest(store, measured("m2", vt0=0.6), SIZED)
    extractor.annotate(store, Selection(), tags={"lot": "B"}, tox="5n", vdd=2.5)
    extractor.fit(store, MODELS)

    assert all(before.values())
    assert {line: cli(f"{line} --release lib --format json") for line in READINGS} == before
    assert extractor.parameters(store, release="lib@1").equals(frame)
    assert extractor.parameters(store, Selection(release="lib")).equals(frame)
    cli("plot --release lib -o after.png")
    assert Path("after.png").read_bytes() == Path("before.png").read_bytes()
    page = extractor.report(store, "r.html", release="lib").read_text("utf-8")
    assert "release lib@1" in page and "default/nmos/m2" not in page
    newer = extractor.fits(store)[0].id
    assert "in lib@1" in cli(f"compare --release lib --fit {newer}", status=1).stderr


def test_another_set_comes_from_the_frozen_fits_and_is_not_stored(mixed):
    (frozen,) = extractor.create_release(mixed, "lib", "1").sets
    extractor.fit(mixed, MODELS, FitOptions(fix={"vt0": 0.3}))
    (own,) = extractor.technology_sets(mixed, Selection(device="m1"), release="lib")
    assert (own.values[0].value, own.id) == (approx(0.7, abs=0.01), 0)
    assert "froze no such set" in own.notes[0]
    assert extractor.technology_sets(mixed, history=True) == [frozen]


def test_nothing_writes_through_a_release(mixed):
    extractor.create_release(mixed, "lib", "1", Selection(device="m1"))
    chosen = Selection(device="*", release="lib")
    for write in (
        lambda: extractor.fit(mixed, chosen),
        lambda: extractor.annotate(mixed, chosen, tags={"lot": "B"}),
        lambda: extractor.remove(mixed, chosen),
        lambda: extractor.create_release(mixed, "lib", "2", chosen),
    ):
        with pytest.raises(extractor.UsageError, match="a release never changes"):
            write()


def test_an_empty_release_name_does_not_mean_the_latest(mixed, cli):
    assert "'--release' is empty" in cli("show --release", "", status=2).stderr


def test_show_takes_param(examples, run):
    rows = run("show --device n_l180n --param vt0,mobility --format json")
    assert {(*row["params"], *row["derived"]) for row in rows} <= {("vt0", "mobility"), ("vt0",)}
    table = run("show --device n_l180n --param vt0").stdout
    assert "own values" in table and "clm" not in table and "lambda" not in table
    assert "all-region" in run("show --device n_l180n --param knee").stdout
    heading = run("show --device n_l180n --param kp --format csv").stdout.splitlines()[0]
    assert "kp_stderr" in heading and "vt0" not in heading
    assert "choose from vt0" in run("show --param nothing", status=2).stderr


def test_a_withdrawn_release_stays_readable_with_a_warning(mixed, cli):
    for version in "12":
        extractor.create_release(mixed, "lib", version)
    before = cli("show --release lib@2 --format json")
    assert "now means lib@1" in cli("library withdraw lib@2 --reason", "bad\n.end probe").stderr

    assert extractor.get_release(mixed, "lib").label == "lib@1"
    assert cli("show --release lib@2 --format json") == before
    for line in ("compare --release lib@2", "library show lib@2", "library diff lib@1 lib@2"):
        assert cli(line).stderr.count("Warning: lib@2 was withdrawn") == 1
    with pytest.warns(UserWarning, match="lib@2 was withdrawn"):
        card = extractor.export(mixed, "level1", Selection(device="m1"), release="lib@2")
    assert card.startswith("* WITHDRAWN") and "\n.end" not in card
    assert [
        (bool(r["withdrawn"]), r["withdrawal_reason"]) for r in cli("library list --format json")
    ] == [
        (False, None),
        (True, "bad\n.end probe"),
    ]
    assert "Withdrawn on" in cli("library list").stdout

    extractor.withdraw_release(mixed, "lib@1", "also bad")
    assert "every version of lib is withdrawn" in cli("show --release lib", status=1).stderr


def test_a_withdrawal_needs_a_version_and_a_reason_that_then_stays(mixed, cli):
    extractor.create_release(mixed, "lib", "1")
    cli("library withdraw lib --reason bad", status=2)
    cli("library withdraw lib@1 --reason", " ", status=2)
    cli("library withdraw lib@9 --reason bad", status=1)
    cli("library withdraw lib@1 --reason bad")
    cli("library withdraw lib@1 --reason bad")
    assert "already withdrawn" in cli("library withdraw lib@1 --reason other", status=1).stderr
    with reading(mixed) as db:
        assert db.execute(schema.release.select()).one().withdrawal_reason == "bad"


def test_a_release_never_changes(store, first_release, files):
    card = extractor.export(store, "subckt", release="lib@1")
    extractor.annotate(store, Selection(), tags={"lot": "B"}, tox="5n")
    extractor.ingest(store, files, Facts(w="20u", l="1u", temp="85C"), replace=True)
    extractor.fit(store, CLM)
    with pytest.raises(extractor.ExtractorError, match="lib@1 rests on"):
        extractor.remove(store, Selection(device="m1"))
    with pytest.raises(extractor.ExtractorError, match="never changes"):
        extractor.create_release(store, "lib", "1")
    assert extractor.get_release(store, "lib") == first_release
    assert extractor.export(store, "subckt", release="lib@1") == card
    assert extractor.verify(store, "lib@1") == []


def test_trace_and_restore(store, location, first_release, files, run):
    (row,) = run(f"--db {location} library trace lib@1 --format json")
    assert (row["model_version"], sorted(f["file_name"] for f in row["files"])) == (
        "1",
        ["m1_idvd.csv", "m1_idvg.csv"],
    )
    restored = extractor.restore_files(store, "back", release="lib@1")
    assert {p.name: p.read_bytes() for p in restored} == {p.name: p.read_bytes() for p in files}
