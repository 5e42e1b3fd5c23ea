"""A C-V curve is a measurement like any other, and leaves the fits of I-V alone."""

from pathlib import Path

import numpy as np
import pytest
from served import in_process
from stored_cards import measure

import extractor
from extractor import Facts, Selection

HOME = {"tech": "t", "flavor": "nch", "type": "n"}


def add_cv(store, name, kind, **facts):
    volts = np.linspace(-3, 0, 13).tolist()
    table = "".join(f"{v},{1e-12 / (1 - v) ** 0.4}\n" for v in volts)
    Path(f"{name}_cv.csv").write_text("V,C\n" + table)
    given = Facts(**HOME, device=name, capacitance=kind, **facts)
    (result,) = extractor.ingest(store, [f"{name}_cv.csv"], given)
    assert result.status == "stored", result.message


@pytest.fixture
def mixed(store):
    measure(store, "a")
    extractor.fit(store, Selection(model="device"))
    add_cv(store, "a", "gc")
    add_cv(store, "diode", "junction", area="400um2", perimeter="80u")
    return store


def kinds(store, **selectors):
    return {s.device.name: s.capacitances for s in extractor.devices(store, Selection(**selectors))}


def test_it_is_listed_and_plotted_but_not_fitted(mixed, cli):
    assert kinds(mixed) == {"a": ("gc",), "diode": ("junction",)}
    assert [(f.device.name, f.stale) for f in extractor.fits(mixed)] == [("a", False)]
    (marks,) = extractor.plot_fits(mixed, selection=Selection(device="diode")).axes[0].lines
    assert marks.get_ydata()[-1] == pytest.approx(1)  # pF
    assert len(extractor.plot_fits(mixed, "p.png")) == 3
    assert "only C-V" in cli("plot --device diode --constructions -o p.png", status=1).stderr
    for command in ("show", "fit", "points"):
        assert "only C-V" in cli(f"{command} --device diode").stderr


def test_a_release_freezes_it_and_an_archive_carries_it(mixed, cli):
    extractor.create_release(mixed, "lib", "1")
    cli("library dump lib@1 -o one.zip")
    cli("ingest diode_cv.csv --capacitance gc --w 1u --l 1u --replace")
    assert kinds(mixed)["diode"] == ("gc",) and kinds(mixed, release="lib")["diode"] == (
        "junction",
    )
    assert not extractor.verify(mixed, "lib@1")
    extractor.create_release(mixed, "lib", "2")
    cli("library dump lib@2 -o two.zip")
    with extractor.Store("other.db", create=True) as other:
        for name, kind in (("one.zip", "junction"), ("two.zip", "gc")):
            extractor.import_archive(other, name)
            assert kinds(other) == {"a": ("gc",), "diode": (kind,)}
        extractor.restore_files(other, "back", release="lib@1")
    assert Path("back/t/nch/diode_cv.csv").read_bytes() == Path("diode_cv.csv").read_bytes()
    assert "release lib@1" in cli("remove --device diode --yes", status=1).stderr


def test_another_area_is_a_correction_and_removal_spares_the_rest(mixed, cli):
    assert (
        "--replace"
        in cli(
            "ingest diode_cv.csv --device diode --tech t --flavor nch --type n --capacitance "
            "junction --area 1n",
            status=1,
        ).stderr
    )
    assert "1 replaced" in cli("ingest diode_cv.csv --area 1n --replace").stderr
    extractor.remove(mixed, Selection(), files="*_cv.csv")
    assert kinds(mixed) == {"a": ()} and len(extractor.fits(mixed)) == 1


def test_the_pages_show_it(sqlite):
    add_cv(sqlite, "diode", "junction")
    with in_process() as client:
        assert "diode" in client.get("/devices").text
        page = client.get("/device?path=t/nch/diode").text
        assert "panel=cv" in page and "diode_cv.csv" in page and "no values" not in page
        assert client.get("/api/plots/curves?path=t/nch/diode&panel=cv").content[1:4] == b"PNG"
        sent = [("files", ("j.csv", Path("diode_cv.csv").read_bytes()))]
        address = client.post("/try", files=sent).headers["location"].partition("?")[0]
        assert "capacitance=junction" in client.get(address).text
        page = client.get(address + "?f0.capacitance=junction&f0.type=n").text
        assert "panel=cv" in page and "constructions" not in page
        picture = client.get(address + "/plot?f0.capacitance=junction&f0.type=n&panel=cv")
        assert picture.content[1:4] == b"PNG"
