"""A library's year: three lots, a correction, a withdrawn release, and a colleague's copy."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection

VT = {"A": 0.70, "B": 0.74, "C": 0.67}
WIDTHS = {"m1": 10, "m2": 20, "m3": 5}  # in µm, all 1 µm long with k' = 100 µA/V²
MODELS = Selection(model=["device", "clm"])


def measure(store, lot, replace=False, **stated):
    for name, width in WIDTHS.items():
        paths = [
            write_csv(
                Path(lot, f"{name}_{kind}.csv"), sweep(level1, b, vt0=VT[lot], beta=width * 1e-4)
            )
            for kind, b in (("idvg", TRANSFER), ("idvd", OUTPUT))
        ]
        facts = Facts(w=f"{stated.get(name, width)}u", l="1u", tags={"lot": lot})
        results = extractor.ingest(store, paths, facts, replace=replace)
        assert all(result.status != "refused" for result in results), results
    extractor.fit(store, MODELS)


def publish(store, version, colleague):
    extractor.create_release(store, "lib", version)
    extractor.dump_archive(store, f"{version}.zip", f"lib@{version}")
    extractor.import_archive(colleague, f"{version}.zip")


def kp(store, release=None):
    chosen = Selection(model="device", device="m2", tags={"lot": "B"}, release=release)
    (fit,) = extractor.fits(store, chosen)
    return fit.params["kp"].value


def cards(store, release):
    text = extractor.export(store, "level1", Selection(model="clm"), release=release)
    lines = [line for line in text.splitlines() if not line.startswith("*")]
    return {card.split()[0]: card for card in " ".join(lines).split(".model ")[1:]}


@pytest.mark.filterwarnings("ignore:.*withdrawn")
def test_a_year(store):
    with extractor.Store("colleague.db", create=True) as colleague:
        measure(store, "A")
        publish(store, "1", colleague)
        first = cards(store, "lib@1")

        # The second lot comes with a wrong width, which goes into a release.
        measure(store, "B", m2=5)
        publish(store, "2", colleague)
        odd = [c.device.name for c in extractor.check(store) if "unlike-peers" in c.flags]
        assert odd == ["m2@B"] and kp(colleague) == approx(4e-4, rel=0.01)

        measure(store, "B", replace=True)
        extractor.annotate(store, Selection(), tox="5n")
        extractor.withdraw_release(store, "lib@2", "m2 of lot B had a wrong width")
        publish(store, "3", colleague)
        extractor.dump_archive(store, "2.zip", "lib@2")
        extractor.import_archive(colleague, "2.zip")

        measure(store, "C")
        publish(store, "4", colleague)
        extractor.import_archive(colleague, "1.zip")  # an old copy undoes nothing

        for side in (store, colleague):
            assert not any(c.flags for c in extractor.check(side))
            assert [r.version for r in extractor.releases(side) if r.withdrawn] == ["2"]
            assert [kp(side, "lib@2"), kp(side, "lib"), kp(side)] == approx(
                [4e-4, 1e-4, 1e-4], 0.01
            )
            rows = extractor.compare(side, by="lot", params="vt0")
            assert {r.group: r.value for r in rows} == approx(VT, abs=1e-3)
            assert {r.count for r in rows} == {3}
            assert cards(side, "lib@1") == first and first.keys() < cards(side, "lib@4").keys()
            assert not any(extractor.verify(side, f"lib@{version}") for version in "1234")
            moved = extractor.diff(side, "lib@2", "lib@3", tolerance=0.01)
            assert {d.device for d in moved if d.significant and d.model} == {"m2@B"}
            with pytest.raises(extractor.ExtractorError, match="rests on"):
                extractor.remove(side, Selection(device="m1"))
