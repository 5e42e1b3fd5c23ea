"""`diff`, `import` and `verify` never pass over what a library's user must know."""

import pytest
from pytest import approx

import extractor
from extractor import Facts, Selection

CLM = Selection(model="clm")


@pytest.fixture
def lib(sqlite, files):
    extractor.ingest(sqlite, files, Facts(w="10u", l="1u", tox="4n", tags={"by": "ann"}))
    extractor.fit(sqlite, CLM)
    extractor.create_release(sqlite, "lib", "1")
    return sqlite


def test_diff_lists_changed_facts(lib, run):
    extractor.annotate(lib, Selection(), tags={"by": "bob"})
    assert "ann to bob" in run("library diff lib@1").stdout
    extractor.annotate(lib, Selection(), tox="8n")
    extractor.create_release(lib, "lib", "2")
    tox, tag = extractor.diff(lib, "lib@1", "lib@2", tolerance=5)
    assert (tox.name, tox.relative, tox.significant) == ("tox", approx(1), True)
    assert (tag.name, tag.significant) == ("tag by", False)
    assert "8 nm" in run("library diff lib@1 lib@2", status=1).stdout
