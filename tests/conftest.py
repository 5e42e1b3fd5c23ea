import gc
import json
import os
import shutil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# ngspice's threads spin while they wait for a busy core, which can make it fifty times slower.
os.environ.setdefault("OMP_THREAD_LIMIT", "1")


import pytest
from click.testing import CliRunner
from databases import without_writing
from hypothesis import settings
from postgres import Postgres
from support import EXAMPLES, OUTPUT, TRANSFER, level1, require, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.cli import cli as commands

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=150
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # The longest tests first, so that no worker is left with one after the others have finished.
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_installation.py"))


def pytest_collection_finish():
    gc.freeze()  # or every full garbage collection searches all that was imported and collected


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
    return postgres_server.url(postgres_server.create_database())


# Copying an empty store is far quicker than running the migrations for each test.
@pytest.fixture(scope="session")
def empty_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "empty.db"
    extractor.Store(path, create=True).close()
    return path


@pytest.fixture(scope="session")
def empty_database(postgres_server):
    name = postgres_server.create_database()
    extractor.Store(postgres_server.url(name), create=True).close()
    return name


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """A place for a store, on each database in turn. It holds one only if `store` is used too."""
    get, with_store = request.getfixturevalue, "store" in request.fixturenames
    if request.param == "sqlite":
        path = tmp_path / "store.db"
        return str(shutil.copy(get("empty_file"), path) if with_store else path)
    server = get("postgres_server")
    return server.url(server.create_database(get("empty_database") if with_store else "template1"))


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
def sqlite(empty_file, tmp_path):
    """An empty store where `run` finds it."""
    with extractor.Store(shutil.copy(empty_file, tmp_path / "extractor.db")) as opened:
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
    for flag in flags.split() + (["no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened
