"""Manifests with units, totals and gaps, and patterns that would blend several devices."""

from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, level1, sweep, write_csv

import extractor
from extractor import Facts, UsageError


def save(name, biases=TRANSFER, **values):
    return write_csv(Path(name), sweep(level1, biases, **values))


@pytest.mark.parametrize("units", [",um,nm,C", "-,[µm],[nm],[°C]", "(name),(um),(nm),(degC)"])
@pytest.mark.parametrize("total", ["Total,,,", "Total: 2 files,30,,", ",,Sum,2", "Average,15,180,"])
@pytest.mark.parametrize("gap", ["n/a", "N/A", "-", "?"])
def test_a_manifest_with_units_a_total_and_a_gap(units, total, gap):
    save("a.csv"), save("total.csv", vt0=0.6)
    lines = ["file,W,L,temp", units, "a.csv,10,180,85", f"total.csv,20,{gap},{gap}", total]
    Path("list.csv").write_text("\n".join(lines), "utf-8")
    a, b = (r.measurements[0] for r in extractor.ingest(None, manifest="list.csv", dry_run=True))
    assert (a.device.w, a.device.l, a.temp) == approx((10e-6, 180e-9, 358.15))
    assert (b.device.w, b.device.l, b.temp) == (20e-6, None, 300.15)


def test_a_missing_file_is_not_taken_for_a_total():
    Path("list.csv").write_text("file,w,note\nmax.csv,10u,mean\nabsent,1u,\n")
    assert [r.status for r in extractor.ingest(None, manifest="list.csv")] == ["refused"] * 2


@pytest.mark.parametrize(
    ("names", "field"),
    [
        ([f"m1_x{x}_y{y}.csv" for x in (1, 2) for y in (1, 2, -3)], "x{die_x} and y{die_y} to"),
        (["m1_left_idvg.csv", "m1_right_idvg.csv"], "add {die} to"),
        (["wafer1/m1_idvg.csv", "wafer2/m1_idvg.csv"], "add wafer{wafer} to"),
        (["m1_L1_run1.csv", "m1_L2_run2.csv"], "add L{l} to"),
    ],
)
def test_a_pattern_that_blends_devices_stores_nothing(sqlite, names, field):
    # The dies agree too well for their currents to tell them apart.
    paths = [save("a_idvg.csv"), *(save(n, vt0=0.7 + 1e-3 * k) for k, n in enumerate(names))]
    with pytest.raises(UsageError) as refusal:
        extractor.ingest(sqlite, paths, pattern="{device}_*")
    assert field in str(refusal.value) and extractor.devices(sqlite) == []
    extractor.ingest(sqlite, paths, Facts(step="repeats"), pattern="{device}_*")
    assert len(extractor.devices(sqlite)) == 2


def test_the_fields_that_it_names_keep_the_dies_apart(sqlite):
    paths = [save(f"m1_x{x}_y1.csv", vt0=x / 2) for x in (1, 2)]
    extractor.ingest(sqlite, paths, pattern="{device}_x{die_x}_y{die_y}")
    assert [s.device.tags["die_x"] for s in extractor.devices(sqlite)] == ["1", "2"]


def test_other_sweeps_and_named_repeats_are_one_device(sqlite):
    paths = [save("m1_run1.csv"), save("m1_run2.csv", vt0=0.701), save("m1_family.csv", OUTPUT)]
    extractor.ingest(sqlite, paths, pattern="{device}_*")
    assert [len(s.files) for s in extractor.devices(sqlite)] == [3]
