"""An empty selector never widens what is acted on, and a wrong argument is named."""

import inspect
import pickle
import shutil
from contextlib import chdir, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from served import SIX_POINTS, in_process, post_file
from stored_cards import add_card, two_devices
from support import EXAMPLES

import extractor
from extractor import ExtractorError, Facts, FitOptions, Selection, UsageError
from extractor.cli import cli

FUNCTIONS = {n: f for n in extractor.__all__ if inspect.isfunction(f := getattr(extractor, n))}
SELECTING = [n for n, f in FUNCTIONS.items() if "selection" in inspect.signature(f).parameters]
NEEDED = {
    **{"name": "x", "version": "2", "form": "csv", "vds": 1, "old": "lib@1", "release": "lib@1"},
    **{"path": "out.html", "folder": "out", "reason": "why", "data": "m.csv"},
    **{"library": "a.lib", "w": "1u", "l": "1u", "vdd": 1},
}
MORE = {"op": {"vgs": 1}, "annotate": {"tags": {"a": "b"}}, "fit": {"force": True}}
EMPTY = st.sampled_from([[], (), set(), {}.keys(), np.array([], str), pd.Series([], dtype=str)])
LISTS = ("tech", "flavor", "device", "model")
seeded = settings(max_examples=12, suppress_health_check=list(HealthCheck))


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arguments")
    with chdir(folder), extractor.Store(create=True) as store:
        two_devices(store, tags={"lot": "A"})
        extractor.fit(store)
        add_card(store)
        extractor.create_release(store, "lib", "1", Selection(device="a"))
    return folder / "extractor.db"


@pytest.fixture
def full(filled):
    """A store in the working folder, in which a test must change and write nothing."""
    with extractor.Store(shutil.copy(filled, "extractor.db")) as store:
        yield store
    assert Path("extractor.db").read_bytes() == filled.read_bytes()
    assert [path.name for path in Path().rglob("*") if path.is_file()] == ["extractor.db"]


def call(name, store, /, **given):
    needed = {
        key: {"store": store, "selection": Selection(device="b"), **NEEDED}[key]
        for key, p in inspect.signature(FUNCTIONS[name]).parameters.items()
        if p.default is p.empty and p.kind != p.VAR_KEYWORD
    }
    return FUNCTIONS[name](**needed | MORE.get(name, {}) | given)


def size(result):
    if isinstance(result, extractor.Release):
        return len(result.fits) + len(result.sets) + len(result.cards)
    if isinstance(result, extractor.FitReport):
        return result.counts.total()
    return len(result)


@pytest.mark.parametrize("name", SELECTING)
@seeded
@given(st.sampled_from(LISTS), EMPTY, st.dictionaries(st.sampled_from(LISTS[:3]), st.just("*")))
def test_an_empty_list_selects_nothing_in_any_function(full, name, field, empty, others):
    with suppress(ExtractorError):
        assert size(call(name, full, selection=Selection(**others | {field: empty}))) == 0


@seeded
@given(EMPTY)
def test_nor_does_an_empty_list_of_files_fits_or_figures(full, empty):
    assert extractor.compare(full, fit_ids=empty) == extractor.compare(full, params=empty) == []
    assert extractor.ingest(full, [], manifest=EXAMPLES / "devices.csv") == []
    for name, key in (("remove", "files"), ("plot_fits", "panels"), ("plot_parameters", "params")):
        with pytest.raises(ExtractorError):
            call(name, full, selection=Selection(device="b"), **{key: empty})


def test_a_selector_that_is_left_out_still_selects_everything(full):
    assert len(extractor.devices(full, replace(Selection(), type="n"))) == 2
    assert Selection().device == () and Selection() != Selection(device=())
    assert len(extractor.devices(full, pickle.loads(pickle.dumps(Selection())))) == 2


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_wrong_or_empty_argument_is_named(full, name):
    for key, p in inspect.signature(FUNCTIONS[name]).parameters.items():
        for wrong in () if p.kind == p.VAR_KEYWORD else (object(), "", " "):
            if key not in ("note", "title") or not isinstance(wrong, str):
                with pytest.raises(UsageError, match=key.rstrip("s")):
                    call(name, full, **{key: wrong})


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        (lambda store: extractor.fit(store, jobs=0), "jobs must be 1 or more"),
        (lambda store: extractor.fit(store, "clm"), "selection must be an extractor.Selection"),
        (lambda store: extractor.fit(store, options=FitOptions(fix=["vt0"])), "fix must be a dict"),
        (lambda store: extractor.fit(store, options=FitOptions(bound={"n": 2})), "bound must be"),
        (lambda store: extractor.ingest(store, "m.csv", Facts(tags="lot=A")), "tags must be"),
        (lambda store: extractor.diff(store, "lib@1", sigmas=-1), "sigmas must be 0 or more"),
        (lambda store: extractor.fits("postgresql://a:secret@/b"), "store must be .* not a URL$"),
        (lambda store: Selection(device=["m1", ""]), "device cannot be empty"),
        (lambda store: Selection(tags=["lot"]), "tags must be a dict"),
        (lambda store: extractor.Store(""), "location cannot be empty"),
    ],
)
def test_common_mistakes(full, mistake, named):
    with pytest.raises(UsageError, match=named):
        mistake(full)


def test_numpy_and_pandas_stand_in_for_pythons_own(full):
    chosen = Selection(device=pd.Series(["a", "b"]).unique(), model={"clm"}, temp=np.float64(300))
    assert len(extractor.predict(full, chosen, vgs=np.arange(1, 4), vds=np.float32(1))) == 6


def commands(group=cli, words=()):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, (*words, name))
        else:
            yield (*words, name), command


def test_no_command_takes_an_empty_value(full):
    tried = 0
    for words, command in commands():
        for p in command.params:
            if isinstance(p, click.Argument):
                lines = [[""]]
            elif not (p.is_flag or p.name in ("note", "title")):
                lines = [[p.opts[0], ""], [f"{p.opts[0]}="], [p.opts[-1], " "]]
            else:
                continue
            for line in lines:
                result = CliRunner().invoke(cli, [*words, *line])
                assert (result.exit_code, "is empty" in result.stderr) == (2, True), (words, line)
                tried += 1
    assert tried > 500
    assert "names nothing" in CliRunner().invoke(cli, ["fit", "--model", ","]).stderr


def test_no_route_takes_an_empty_selector(full):
    with in_process() as client:
        paths = client.get("/openapi.json").json()["paths"]
        asked = [
            (path, p["name"])
            for path, verbs in paths.items()
            for p in verbs.get("get", {}).get("parameters", ())
            if path.startswith("/api/") and p["in"] == "query"
        ]
        assert len(asked) > 100
        for path, name in asked:
            assert client.get(path, params={name: ""}).status_code == 422, (path, name)
        for path, name, empty in product(("/api/fits", "/api/cards"), (*LISTS, "path"), ([], "")):
            assert client.post(path, json={name: empty, "force": True}).status_code == 422
        for name in ("path", "device", "model"):
            assert client.post("/jobs", data={name: "", "force": "true"}).status_code == 422
        assert "tick some" in client.get("/compare?by=device&path=").text
        assert client.get("/compare?by=device&path=&path=t/nch/a").status_code == 200
        assert post_file(client, "m.csv", SIX_POINTS, device="").status_code == 422
