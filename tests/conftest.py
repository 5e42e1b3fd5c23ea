import json
import os
import shutil
import uuid

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


import pytest
import sqlalchemy as sa
from click.testing import CliRunner
from databases import without_writing
from hypothesis import settings
from postgres import Postgres
from support import EXAMPLES, OUTPUT, TRANSFER, level1, require, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.cli import cli as commands
from extractor.store.connection import parse_location

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=150
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EXTRACTOR_DB", raising=False)


@pytest.fixture(scope="session")
def postgres_server():
    with Postgres() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    """A new, empty database."""
    name = f"t{uuid.uuid4().hex}"
    engine = sa.create_engine(parse_location(postgres_server.url()), isolation_level="AUTOCOMMIT")
    with engine.connect() as db:
        db.exec_driver_sql(f"CREATE DATABASE {name}")
    engine.dispose()
    return postgres_server.url(name)


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    return (
        str(tmp_path / "store.db")
        if request.param == "sqlite"
        else request.getfixturevalue("postgres_url")
    )


@pytest.fixture
def store(location):
    """An empty store, on each database in turn."""
    with extractor.Store(location, create=True) as opened:
        yield opened


@pytest.fixture(params=["by permission", "by setting"])
def read_only(request, monkeypatch):
    """Turn a location into one that can only be read."""
    return lambda location: without_writing(location, request.param, monkeypatch)


@pytest.fixture
def sqlite(tmp_path):
    """An empty store where `run` finds it."""
    with extractor.Store(tmp_path / "extractor.db", create=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def fitted_examples(tmp_path_factory):
    path = tmp_path_factory.mktemp("examples") / "examples.db"
    with extractor.Store(path, create=True) as opened:
        extractor.ingest(opened, manifest=EXAMPLES / "devices.csv")
        extractor.fit(opened)
    return path


@pytest.fixture
def examples(fitted_examples, tmp_path):
    """The bundled examples, fitted, where `run` finds them."""
    with extractor.Store(shutil.copy(fitted_examples, tmp_path / "extractor.db")) as opened:
        yield opened


@pytest.fixture
def files(tmp_path):
    """A Level 1 device, m1: Vt 0.7 V, β 1 mA/V², λ 0.04, γ 0.5."""
    return [
        write_csv(tmp_path / "m1_idvg.csv", sweep(level1, TRANSFER)),
        write_csv(tmp_path / "m1_idvd.csv", sweep(level1, OUTPUT)),
    ]


@pytest.fixture
def run():
    """Run a command line, and check its exit status. With `--format json`, parse its output."""

    def invoke(line, *more, status=0):
        arguments = [*line.split(), *map(str, more)]
        result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--format json" in line else result

    return invoke


@pytest.fixture
def lib(sqlite, files):
    """The store `sqlite`, with a clm fit of m1 released as lib@1."""
    extractor.ingest(sqlite, files, Facts(w="10u", l="1u", tox="4n", tags={"by": "ann"}))
    extractor.fit(sqlite, Selection(model="clm"))
    extractor.create_release(sqlite, "lib", "1")
    return sqlite


@pytest.fixture
def first_release(store, files):
    """The release lib@1 of a clm fit of m1, on each database in turn."""
    extractor.ingest(store, files, Facts(w="10u", l="1u", tox="4n", tags={"lot": "A"}))
    extractor.fit(store, Selection(model="clm"))
    return extractor.create_release(store, "lib", "1", note="first")


@pytest.fixture
def cli(location, run):
    """`run`, on the database of `store`."""
    return lambda line, *more, **options: run(f"--db {location} {line}", *more, **options)


@pytest.fixture
def browser():
    chromium, driver = (shutil.which(name) for name in ("chromium", "chromedriver"))
    require(chromium and driver, "Chromium with its driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync"
    )
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
