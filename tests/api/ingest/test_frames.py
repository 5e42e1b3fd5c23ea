"""Frames and open files go into a store as files do."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import POINT, TRANSFER, frame

import extractor
from extractor import Facts, Selection


def ordered(table):
    return table[POINT].sort_values(POINT).to_numpy(float)


def wide():
    return frame().pivot(index="vds", columns="vgs", values="id")


def two_levels():
    table = 1e3 * wide()
    table.columns = pd.MultiIndex.from_tuples(
        [("Id", "mA", 1e3 * vgs) for vgs in table.columns], names=[None, None, "Vgs (mV)"]
    )
    return table


@pytest.fixture
def memory():
    with extractor.Store(":memory:", create=True) as store:
        yield store


LAYOUTS = {
    "plain": (frame, {}),
    "dict": (lambda: frame().to_dict("list") | {"vbs": 0.0}, {}),
    "named index": (lambda: frame().set_index("vgs"), {}),
    "index and column": (lambda: frame().set_index("vgs", drop=False), {}),
    "series": (lambda: frame().set_index(["vgs", "vds"])["id"], {}),
    "unnamed index": (
        lambda: frame().set_index("vgs").rename_axis(None),
        {"columns": ["vg=index"]},
    ),
    "shuffled": (lambda: frame().sample(frac=1, random_state=0), {}),
    "pivot": (wide, {}),
    "bias in heading": (lambda: wide().rename(columns="Id Vgs={}".format), {}),
    "bare steps": (lambda: wide().rename_axis(columns=None), {"columns": ["vg=step"]}),
    "levels": (two_levels, {}),
    "numbered": (lambda: pd.DataFrame(frame().to_numpy()), {"columns": ["vg=0", "vd=1", "id=3"]}),
    "nullable": (lambda: frame().convert_dtypes(), {}),
    "text": (lambda: frame().astype(str), {}),
    "labels": (lambda: frame().assign(x=np.resize(["min", "Vd=1", "vg", 'a,\n"b'], 155)), {}),
    "file column": (lambda: frame().assign(file="a.csv", device="m1"), {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_their_points(memory, layout):
    make, facts = LAYOUTS[layout]
    (result,) = extractor.ingest(memory, make(), Facts(**facts))
    assert result.status == "stored", result.message
    np.testing.assert_allclose(ordered(extractor.points(memory)), ordered(frame()), rtol=1e-14)


def test_a_number_is_a_label_and_never_a_position(memory):
    table = pd.DataFrame(frame()[["vgs", "vds", "id"]].to_numpy())
    (result,) = extractor.ingest(memory, table, Facts(columns=["vg=1", "vd=2", "id=3"]))
    assert result.status == "refused" and "column 0" in result.message


def test_floats_among_decimal_commas_keep_their_size(memory):
    table = {"vgs": ["1,5", "2,5", "3,5"], "vds": 1.125, "id": ["1,0e-4", "2,0e-4", "3,0e-4"]}
    extractor.ingest(memory, table, Facts(decimal=","))
    assert set(extractor.points(memory)["vds"]) == {1.125}


def test_a_missing_value_is_dropped_with_its_row_named(memory):
    table = frame().convert_dtypes()
    table.loc[7, "id"] = pd.NA
    (result,) = extractor.ingest(memory, table)
    assert len(extractor.points(memory)) == len(table) - 1
    assert any("iloc[7]" in note for note in result.notes)


def test_a_frame_is_kept_once_with_every_digit(store, memory):
    table = frame(TRANSFER)
    assert [r.status for r in extractor.ingest(store, [table, table.copy()])] == [
        "stored",
        "unchanged",
    ]
    extractor.dump_archive(store, "all.zip")
    extractor.import_archive(memory, "all.zip")
    (path,) = extractor.restore_files(memory, "out")
    np.testing.assert_array_equal(np.loadtxt(path, delimiter=",", skiprows=1), table)
    assert extractor.points(memory)[POINT].equals(table)
    assert extractor.ingest(store, path)[0].status == "unchanged"


def test_unnamed_frames_are_separate_devices(memory):
    extractor.ingest(memory, frame())
    extractor.ingest(memory, frame(vt0=0.5))
    assert len({d.device.name for d in extractor.devices(memory)}) == 2


def test_an_edited_frame_is_not_added_in_silence(memory):
    m1 = Facts(device="m1")
    (first,) = extractor.ingest(memory, frame(), m1, replace=True)
    (again,) = extractor.ingest(memory, frame(), Facts(device="m1", w="1u"), replace=True)
    (edited,) = extractor.ingest(memory, frame(vt0=0.5), m1, replace=True)
    assert (first.status, again.status, edited.status) == ("stored", "replaced", "refused")
    (added,) = extractor.ingest(memory, frame(vt0=0.5), m1)
    assert any(first.path.name in note and "fitted together" in note for note in added.notes)
    extractor.remove(memory, Selection(device="m1"), files=first.path.name)
    assert extractor.devices(memory)[0].files == (added.path.name,)


def test_a_device_column_names_the_devices(memory):
    extractor.ingest(memory, pd.concat({"a": frame(), "b": frame(vt0=0.5)}, names=["device"]))
    assert [d.device.name for d in extractor.devices(memory)] == ["a", "b"]


def test_points_go_back_in_as_they_came_out(memory, sqlite):
    for tech, temp, vt0 in (("a", "25K", 0.7), ("a", "125C", 0.6), ("new node", "27C", 0.5)):
        both = [frame(TRANSFER, vt0=vt0), frame(vt0=vt0)]
        extractor.ingest(sqlite, both, Facts(tech=tech, flavor="lvt", device="m1", temp=temp))
    table = extractor.points(sqlite)
    extractor.ingest(memory, table)
    pd.testing.assert_frame_equal(
        *(t.drop(columns="measurement") for t in (extractor.points(memory), table))
    )
    with pytest.raises(extractor.UsageError, match="blend"):
        extractor.ingest(memory, table, Facts(tech="one"))


@pytest.mark.parametrize("mode", ["r", "rb"])
def test_an_open_file_is_the_file_on_disk(memory, mode):
    path = Path("m1_idvd.csv")
    path.write_bytes(frame().to_csv(index=False, lineterminator="\r\n").encode("utf-16"))
    with path.open(mode) as file:
        assert extractor.ingest(memory, file)[0].measurements[0].device.name == "m1"
        assert "seek(0)" in extractor.ingest(memory, file)[0].message
    assert extractor.ingest(memory, file)[0].status == "refused"
    assert extractor.ingest(memory, path)[0].status == "unchanged"


def test_an_upload_is_not_read_from_the_path_that_it_names(memory, files):
    upload = io.StringIO(frame(vt0=0.5).to_csv(index=False))
    upload.name = str(files[0])
    extractor.ingest(memory, [upload], replace=True)
    np.testing.assert_array_equal(ordered(extractor.points(memory)), ordered(frame(vt0=0.5)))


def test_stores_in_memory_are_apart_and_serve_threads_and_workers(memory):
    def work(n):
        with extractor.Store(":memory:", create=True) as own:
            extractor.ingest(own, frame(vt0=0.5))
            extractor.ingest(memory, frame(TRANSFER), Facts(device=f"m{n}", w="10u", l="1u"))
            return len(extractor.devices(own))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [1] * 4
    assert extractor.fit(memory, Selection(model="device"), jobs=2).counts == {"ok": 4}
    many = [frame(vt0=0.5 + n / 100) for n in range(32)]
    assert {r.status for r in extractor.ingest(memory, many, jobs=2)} == {"stored"}
    assert not list(Path().iterdir())
    memory.close()
    with pytest.raises(extractor.ExtractorError, match="closed"):
        extractor.devices(memory)


def test_parameters_are_tidy(memory):
    empty = extractor.parameters(memory)
    extractor.ingest(memory, [frame(TRANSFER), frame()], Facts(device="m1", w="10u", l="1u"))
    extractor.fit(memory, Selection(model=["device", "clm"]))
    table = extractor.parameters(memory)
    assert list(table) == list(empty) and empty["value"].dtype == table["value"].dtype == float
    rows = table.set_index(["device", "model", "name"]).sort_index()
    assert rows.index.is_unique and np.isnan(rows.loc[("m1", "device", "n"), "value"])
    assert list(rows.loc[("m1", "clm", "kp"), ["value", "unit"]]) == [
        pytest.approx(1e-4, 0.01),
        "A/V^2",
    ]
    assert set(extractor.parameters(memory, Selection(model="clm"))["model"]) == {"clm"}


def test_a_store_in_memory_keeps_a_library(memory):
    extractor.ingest(memory, [frame(TRANSFER), frame()], Facts(device="m1", w="10u", l="1u"))
    extractor.fit(memory, Selection(model=["device", "clm"]))
    extractor.create_release(memory, "r", "1")
    assert extractor.verify(memory, "r") == extractor.diff(memory, "r") == []
    assert (
        ".model" in extractor.export(memory, "level1", Selection(model="clm"), release="r").lower()
    )
    assert extractor.dump_archive(memory, "r.zip", "r") and extractor.report(memory, "r.html")
    assert len(extractor.restore_files(memory, "out", release="r")) == 2
