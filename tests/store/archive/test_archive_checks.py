"""An archive is believed in nothing: it is checked whole, and known by its contents."""

import copy
import random
from contextlib import suppress

import pytest
import sqlalchemy as sa
from archives import contents, rewrite, unsealed
from click.testing import CliRunner
from databases import RELEASED
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import ExtractorError, Facts, FitOptions, Selection
from extractor.cli import cli
from extractor.store.database import schema
from extractor.store.database.connection import writing
from extractor.store.integrity import column_shapes as archive_shapes

SEEDS = 60  # on each database, and other ones on each
ODD = (
    None,
    True,
    0,
    -1,
    2,
    7.5,
    1e-300,
    1e300,
    2**40,
    float("nan"),
    "",
    "x",
    "n",
    "ok",
    "\0",
    "\ud800",
    "2020-01-01T00:00:00+02:00",
    [],
    [1],
    ["x"],
    [1, 2],
    {},
    {"x": 1},
    {"x": "y"},
)
READING = (
    "devices",
    "points",
    "show",
    "show --history --detail",
    "show --format csv",
    "check",
    "merit",
    "compare",
    "technology --history",
    "predict",
    "op --vgs 2 --vds 2",
    "library list",
    "library show lib",
    "library show lib --sets",
    "library trace lib",
    "library diff lib",
    "library verify lib --jobs 1",
    "export --as json --release lib",
    "export --as subckt",
    "restore-files back",
    "library dump -o again.zip",
)


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    files = [write_csv(folder / "m1.csv", *(sweep(level1, b) for b in (TRANSFER, OUTPUT)))]
    with extractor.Store(":memory:", create=True) as store:
        extractor.ingest(store, files, Facts(w="10u", l="1u", tox="3n", tags={"lot": "A"}))
        extractor.annotate(store, Selection(), tags={"lot": "B"}, tox="4n")
        extractor.fit(store, Selection(model="device"))
        extractor.fit(store, Selection(model="clm"), FitOptions(bound={"lambda": (0, None)}))
        extractor.create_release(store, "lib", "1")
        extractor.dump_archive(store, folder / "good.zip")
    return folder / "good.zip"


def setting(table, **values):
    def change(rows, manifest):
        unsealed(rows, manifest)
        rows[table][0].update(values)

    return change


def test_every_json_column_has_a_shape():
    columns = [c for t in schema.TABLES for c in t.c if isinstance(c.type, sa.JSON)]
    assert {f"{c.table.name}.{c.name}" for c in columns} <= archive_shapes.SHAPES.keys()
    assert set(schema.metadata.tables.values()) - set(schema.TABLES) == {schema.last_id}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("fit", details={}), "fit.jsonl, line 1: details cannot be {}"),
        (setting("fit", options=[]), "options cannot be"),
        (setting("fit", w=2e-5), "size"),
        (setting("fit", used="ff"), "more or fewer points"),
        (setting("measurement", reading={"reader": "table"}), "reading cannot be"),
        (setting("release", selection={}), "selection cannot be"),
        (setting("release_fit", tags=None), "tags cannot be"),
        (setting("technology_set", notes=3), "notes cannot be"),
        (setting("parameter", name="x"), "does not have the parameters of device"),
        (setting("parameter", fit_id=99), "refers to a missing row"),
        (lambda rows, _: rows["parameter"][0].update(value=0.9), "hash of its contents"),
    ],
)
def test_a_malformed_row_is_named(sqlite, good, change, message):
    with pytest.raises(ExtractorError, match=message):
        extractor.import_archive(sqlite, rewrite(good, "bad.zip", change))
    assert not any(contents(sqlite).values())


def mutate(rng, rows):
    """Replace, drop or repeat one thing, at any depth."""
    holder = rows[rng.choice(sorted(table for table in rows if rows[table]))]
    key = rng.randrange(len(holder))
    while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.9:
        holder = holder[key]
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = rng.choices(keys, [1 + 4 * isinstance(holder[k], dict | list) for k in keys])[0]
    if rng.random() < 0.15:
        del holder[key]
    elif isinstance(holder, list) and rng.random() < 0.3:
        holder.append(holder[key])
    else:
        holder[key] = copy.deepcopy(rng.choice(ODD))


def test_a_mutated_archive_is_refused_or_wholly_readable(store, location, good):
    accepted = 0
    for seed in range(SEEDS):
        rng = random.Random(f"{location.startswith('postgres')} {seed}")
        rewrite(good, "odd.zip", lambda r, m, rng=rng: (unsealed(r, m), mutate(rng, r)))
        try:
            extractor.import_archive(store, "odd.zip")
        except ExtractorError as error:
            assert "is damaged (" in str(error) and not any(contents(store).values()), seed
            continue
        accepted += 1
        label = "{0.name}@{0.version}".format(*extractor.releases(store))
        for line in READING:
            words = [label if word == "lib" else word for word in line.split()]
            done = CliRunner().invoke(cli, ["--db", location, *words], catch_exceptions=False)
            if "install the plugin as it was" in done.stderr:
                continue  # another fingerprint is what an edited plugin would leave
            judges = "diff" in words or "verify" in words  # they exit 1 for what they find
            assert done.exit_code <= judges and "Error" not in done.stderr, (
                seed,
                line,
                done.stderr,
            )
        with writing(store) as db:
            for table in reversed(schema.metadata.sorted_tables):
                db.execute(table.delete())
    assert 0 < accepted < SEEDS


@pytest.mark.parametrize("source", ["today's", "the last release's"])
def test_a_release_is_known_by_its_contents(store, good, source):
    path = good if source == "today's" else RELEASED / "archive_1.zip"
    extractor.import_archive(store, path)
    before = contents(store)

    def renumbered(rows, _):
        rows["release"][0].update(id=7, uid="0" * 32)
        for row in rows["release_fit"] + rows["release_set"]:
            row["release_id"] = 7

    assert not extractor.import_archive(store, rewrite(path, "same.zip", renumbered))
    for change in (
        setting("parameter", value=0.9),
        setting("release_fit", tox=9e-9),
        setting("set_value", note="other"),
    ):
        with pytest.raises(ExtractorError, match="lib@1 is already here with other contents"):
            extractor.import_archive(store, rewrite(path, "other.zip", change))
    assert contents(store) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [(setting("parameter", stderr=1.0), "fit 1"), (setting("measurement", compliance=1), "m1.csv")],
)
def test_a_known_uid_with_other_contents_is_a_clash(store, good, change, message):
    extractor.import_archive(store, good)
    other = rewrite(rewrite(good, "a.zip", change), "b.zip", setting("release", version="2"))
    with pytest.raises(ExtractorError, match=f"{message}.* with other contents"):
        extractor.import_archive(store, other)


def test_a_set_that_both_sides_worked_out_leaves_the_release_whole(store, good):
    def earlier(rows, _):
        rows["release"] = rows["release_fit"] = rows["release_set"] = []
        rows["technology_set"][0]["notes"] = ["faulty devices left out: 1"]

    extractor.import_archive(store, rewrite(good, "fits.zip", earlier))
    assert extractor.import_archive(store, good)["technology_set"] == 1
    assert extractor.verify(store, "lib") == [] and not extractor.import_archive(store, good)


EXTREMES = st.floats(1e-300, 1e300) | st.sampled_from([1e100, 1.7e308, 5e-324])


@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(
    st.dictionaries(st.sampled_from(["ec", "vt0", "kp", "lambda", "theta"]), EXTREMES, max_size=2),
    st.sampled_from([1, 2**31 - 1]),
    st.text(st.characters(codec="utf-8", exclude_characters="\0")),
)
@example({"ec": 1e100}, 2**31 - 1, "")
def test_whatever_can_be_stored_can_be_dumped_and_imported(files, fixed, m, note):
    with (
        extractor.Store(":memory:") as store,
        extractor.Store(":memory:") as other,
    ):
        extractor.ingest(store, files, extractor.Facts(w="10u", l="1u", m=m))
        extractor.fit(store, options=extractor.FitOptions(fix=fixed))
        with suppress(extractor.ExtractorError):  # if no fit has values
            extractor.create_release(store, "lib", "1", note=note)
        extractor.dump_archive(store, "all.zip")
        extractor.import_archive(other, "all.zip")
        assert extractor.fits(other) == extractor.fits(store)
        assert extractor.releases(other) == extractor.releases(store)
