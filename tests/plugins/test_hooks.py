"""Hooks take pluggy's options, and a plugin that misuses one is named and left out."""

import re
import sys
from textwrap import dedent

import pytest
from plugged import install
from support import MODELS, ROOT

import extractor
from extractor.registry import load_plugins

BUILT_IN_READERS = list(load_plugins().readers)
PRELUDE = """
from extractor.plugin import Reader, hookimpl, read_text

def reader(called):
    class Greedy(Reader):
        name = called
        def recognizes(self, source): return True
        def read(self, source): return [read_text(source)]
    return Greedy()
"""


def plugin(body, options="", hook="extractor_readers", arguments=""):
    return f"@hookimpl({options})\ndef {hook}({arguments}):\n    {body}\n"


def adds(name, options="", **more):
    return plugin(f"return [reader({name!r})]", options, **more)


@pytest.fixture
def load(monkeypatch):
    """Install each source as the plugin of its name, and load them all."""
    names = []

    def loaded(**sources):
        names.extend(sources)
        site = install(**{name: PRELUDE + dedent(text) for name, text in sources.items()})
        monkeypatch.syspath_prepend(site["PYTHONPATH"])
        return load_plugins()

    yield loaded
    for name in names:
        sys.modules.pop(name, None)


def test_tryfirst_and_trylast_set_the_order(load):
    found = load(
        aaa=adds("last", "trylast=True"),
        bbb=adds("b"),
        ccc=adds("c"),
        zzz=adds("first", "tryfirst=True"),
    )
    assert list(found.readers) == ["first", *BUILT_IN_READERS, "b", "c", "last"]
    assert not found.broken


@pytest.mark.parametrize(("options", "winner"), [("", "plain"), ("tryfirst=True", "eager")])
def test_the_first_reader_in_that_order_gets_the_file(load, sqlite, files, options, winner):
    load(aaa=adds("plain"), zzz=adds("eager", options))
    (result,) = extractor.ingest(sqlite, files[0])
    assert result.measurements[0].reader == winner


@pytest.mark.parametrize(
    "wrapper",
    [
        plugin("return edit((yield))", "wrapper=True"),
        plugin("got = yield; got.force_result(edit(got.get_result()))", "hookwrapper=True"),
    ],
    ids=["wrapper", "hookwrapper"],
)
def test_a_wrapper_sees_and_edits_what_every_plugin_gives(load, wrapper):
    edit = """
def edit(results):
    found = {r.name: r for result in results for r in result}
    return [[found["late"], found["table"]], [reader("mdm"), reader("new")]]
"""
    found = load(aaa=edit + wrapper, crashes=plugin("1 / 0"), zzz=adds("late", "trylast=True"))
    owners = {name: found.entries["reader", name].name for name in found.readers}
    assert owners == {"late": "zzz", "table": "table", "mdm": "aaa", "new": "aaa"}
    assert list(found.broken) == ["crashes"]


def test_a_wrapper_runs_around_the_other_hooks(load):
    wrapper = plugin(
        "log.append('before'); results = yield; log.append('after'); return results", "wrapper=True"
    )
    load(aaa="log = []\n" + wrapper, zzz=plugin("import aaa; aaa.log.append('hook')"))
    assert sys.modules["aaa"].log[-3:] == ["before", "hook", "after"]


def test_the_manuals_wrapper_hides_a_model(load):
    page = (ROOT / "docs/plugins.md").read_text("utf-8")
    (code,) = [b for b in re.findall(r"(?s)```python\n(.*?)```", page) if "wrapper=True" in b]
    assert set(MODELS) - set(load(aaa=code).models) == {"square-law"}


def test_specname_lets_one_plugin_implement_a_hook_twice(load):
    option = "specname='extractor_readers'"
    found = load(aaa=adds("one", option, hook="first") + adds("two", option, hook="second"))
    assert {"one", "two"} < set(found.readers) and not found.broken


@pytest.mark.parametrize(
    "source",
    [
        adds("x", "optionalhook=True", hook="extractor_of_the_future", arguments="store"),
        plugin("return None"),
        plugin("return []"),
    ],
    ids=["optional hook", "None", "empty"],
)
def test_a_plugin_may_have_nothing_to_add(load, source):
    found = load(aaa=source)
    assert (list(found.readers), found.broken) == (BUILT_IN_READERS, {})


def test_a_hook_may_yield_and_need_not_take_an_argument_that_has_a_default(load):
    assert "x" in load(aaa=plugin("yield reader(name)", arguments="name='x'")).readers


def test_an_entry_point_may_have_the_name_of_a_built_in_one(load):
    found = load(keithley=adds("x", "tryfirst=True"))
    assert list(found.readers) == ["x", *BUILT_IN_READERS]


BROKEN = {
    "misspelt": (adds("x", hook="extractor_reader"), "unknown hook 'extractor_reader'"),
    "misspelt specname": (adds("x", "specname='readers'"), "unknown hook 'readers'"),
    "unknown argument": (adds("x", arguments="store"), "store"),
    "unmarked": ("def extractor_readers(): return []", "@hookimpl"),
    "no list": (plugin("return reader('x')"), "a list of instances of Reader"),
    "exits": (plugin("raise SystemExit(3)"), "SystemExit"),
    "one hook of two": (adds("x") + plugin("1 / 0", hook="extractor_exporters"), "ZeroDivision"),
    "first for a built-in name": (adds("mdm", "tryfirst=True"), "is taken"),
    "wrapper is no generator": (plugin("return []", "wrapper=True"), "generator"),
    "wrapper raises before": (plugin("1 / 0; yield", "wrapper=True"), "ZeroDivision"),
    "wrapper raises after": (plugin("yield; 1 / 0", "wrapper=True"), "ZeroDivision"),
    "wrapper yields twice": (plugin("yield; yield", "wrapper=True"), "second yield"),
    "wrapper returns nothing": (plugin("yield", "wrapper=True"), "must return the list"),
    "wrapper returns junk": (plugin("yield; return [[42]]", "wrapper=True"), "instances of"),
}


@pytest.mark.parametrize(("source", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_broken_plugin_is_named_and_adds_nothing(load, source, cause):
    innocent = plugin("return (yield)", "wrapper=True")
    found = load(aaa=innocent, bad=source, yyy=innocent, zzz=adds("sound"))
    assert list(found.broken) == ["bad"] and cause in found.broken["bad"]
    assert list(found.readers) == [*BUILT_IN_READERS, "sound"]
    assert list(found.models) == list(MODELS)
