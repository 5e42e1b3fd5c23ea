"""A newcomer's slips cost nothing, and each answer says what to do next."""

import shlex
from pathlib import Path

import pytest
from pytest import approx
from support import OUTPUT, TRANSFER, ekv, grid, level1, steps, sweep, write_csv

import extractor
from extractor import Facts, Selection, UsageError


def test_a_correction_keeps_what_it_does_not_mention(store, files):
    facts = Facts(
        tech="t", flavor="lvt", device="d7", w="1u", l="2u", m=4, temp="85C", tags={"lot": "A"}
    )
    extractor.ingest(store, files, facts)
    extractor.annotate(store, Selection(), tags={"lot": "B"})
    results = extractor.ingest(store, files, Facts(w="10u"), replace=True)
    assert [r.status for r in results] == ["replaced", "replaced"]
    # The second correction must not bring back the width that the file first came with.
    extractor.ingest(store, files[0], Facts(l="3u"), replace=True)
    (found,) = extractor.devices(store)
    d = found.device
    assert (d.path, d.w, d.l, d.m, d.tags) == ("t/lvt/d7", 1e-5, 3e-6, 4, {"lot": "B"})
    assert (found.temp, len(found.files)) == (358.15, 2)


def test_a_correction_keeps_how_the_file_is_read(sqlite):
    path = write_csv(Path("m.csv"), sweep(level1, OUTPUT), header="a,b,c,d")
    columns = ["vg=a", "vd=b", "id=1m*d"]
    extractor.ingest(sqlite, path, Facts(columns=columns, vbs=-1, temp="85C"))
    extractor.ingest(sqlite, path, Facts(columns=["id=d"]), replace=True)
    points = extractor.points(sqlite)
    assert points["id"].to_numpy() == approx(level1(*OUTPUT))
    assert (set(points.vbs), set(points.temp)) == ({-1}, {358.15})


def test_a_new_version_of_a_file_keeps_its_facts(sqlite):
    path = write_csv(Path("m.csv"), sweep(level1, OUTPUT))
    extractor.ingest(sqlite, path, Facts(device="d", temp="85C"))
    extractor.ingest(sqlite, write_csv(path, sweep(level1, OUTPUT, vt0=0.5)), replace=True)
    (found,) = extractor.devices(sqlite)
    assert (found.device.name, found.temp, found.files) == ("d", 358.15, ("m.csv",))


def test_the_suggested_unit_is_a_plausible_one(run):
    write_csv(Path("m.csv"), sweep(level1, OUTPUT, beta=1e3))
    message = run("ingest m.csv --w 10u", status=1).stderr
    words = shlex.split(message[message.index("--column") :])
    run("ingest m.csv --w 10u", *words[:2])
    assert run("points --format json")[-1]["id"] == approx(level1(3, 3, 0))


def test_a_bare_number_is_not_taken_for_a_cold_kelvin(sqlite, files):
    with pytest.raises(UsageError, match="125C"):
        extractor.ingest(sqlite, files, Facts(temp=125))
    assert extractor.ingest(sqlite, files, Facts(temp="77K"))[0].measurements[0].temp == 77


def test_nothing_selected_removes_nothing(sqlite, files):
    extractor.ingest(sqlite, files)
    with pytest.raises(UsageError, match="select what"):
        extractor.remove(sqlite, Selection())
    assert len(extractor.devices(sqlite)) == 1


def test_another_devices_file_is_flagged_and_can_be_taken_back(run, files):
    run("run --model clm", *files)
    assert run("check --format json")[0]["flags"] == []
    write_csv(Path("other.csv"), sweep(level1, TRANSFER, vt0=0.5))
    run("run other.csv --device m1 --model clm")
    assert run("check --format json")[0]["flags"] == ["files-disagree"]
    assert "default/nmos/m1" in run("remove ./other.csv --yes").stderr
    (fit,) = run("show --format json")
    assert (fit["params"]["vt0"]["value"], fit["stale"]) == (approx(0.7), False)


def test_a_gain_without_sizes_is_not_pooled_with_kp(run, files):
    run("run --model body-effect --w 10u --l 1u", *files)
    run("run --model body-effect --device bare", write_csv(Path("b.csv"), sweep(level1, OUTPUT)))
    rows = run("compare --by flavor --pool l --param kp --format json")
    assert sorted((r["value"], len(r["notes"])) for r in rows) == [
        (approx(1e-4), 0),
        (approx(1e-3), 1),
    ]
    assert "W/L unknown" in run("compare --by flavor --pool l").stdout
    (bare,) = run("technology --device bare --format json")
    assert next(v for v in bare["values"] if v["name"] == "kp")["value"] is None


def test_a_comparison_names_each_supply(examples, run):
    shown = run("compare --by tech --l min --type n --temp 27C --param ion,ron").stdout
    assert "|Vgs| = |Vds| = 1.2 V (node90)" in " ".join(shown.split())
    assert "|Vgs| = |Vds| = 3.3 V (node350)" in " ".join(shown.split())


def test_a_plain_fit_says_that_it_replaces_a_tuned_one(run, files):
    run("run --model clm --fix lambda=0.05", *files)
    assert "replaced 1 fit made with --fix" in run("fit").stderr
    assert "replaced" not in run("fit").stderr


def test_no_result_comes_with_its_own_cause(run, files):
    run("ingest", *files)
    assert "`extractor fit` makes it" in run("show").stderr
    run("fit --model subthreshold")
    assert "No stored device" in run("show --device M1").stderr
    assert "is skipped: the points jump from off to on" in run("op --vgs 1 --vds 1").stderr
    run("check --strict --device M1", status=1)


def test_predict_warns_of_a_bias_that_the_model_ignores(run, files):
    run("run --model clm", *files)
    assert "Warning" not in run("predict --vgs 2 --vds 2").stderr
    assert "1 point outside what" in run("predict --vgs 2 --vds 2 --vbs 0,-1").stderr


def test_op_warns_under_the_fitted_currents(sqlite):
    path = write_csv(Path("m.csv"), sweep(ekv, grid(steps(0.55, 2, 0.025), [0.05, 2])))
    extractor.ingest(sqlite, path)
    extractor.fit(sqlite, Selection(model="all-region"))
    near, far = (extractor.op(sqlite, vgs=vgs, vds="2V")[0] for vgs in ("600m", 0.2))
    assert not near.warnings and any("far under" in warning for warning in far.warnings)


def test_a_fact_is_not_a_tag(run, files):
    run("ingest", *files)
    assert "--replace" in run("annotate --set w=5u", status=2).stderr


def test_op_leaves_out_the_models_that_do_not_describe_the_bias(examples):
    device = Selection(tech="node180", device="n_l180n")
    models = {
        vgs: {p.model for p in extractor.op(examples, device, vgs=vgs, vds=1)} for vgs in (0.1, 1.5)
    }
    assert models[0.1] == {"subthreshold", "all-region"}
    assert "subthreshold" not in models[1.5] and "clm" in models[1.5]


def stored(store):
    return [(s.device.name, s.temp, s.device.w, s.files) for s in extractor.devices(store)]


def twins():
    """Two files of one name."""
    return [write_csv(Path(f"{i}/m.csv"), sweep(level1, OUTPUT, vt0=0.5 + i / 10)) for i in (0, 1)]


def test_a_path_removes_that_file_alone(sqlite):
    for path, device in zip(twins(), "ab", strict=True):
        extractor.ingest(sqlite, path, Facts(device=device))
    assert extractor.remove(sqlite, Selection(), files="1/m.csv").devices == ("default/nmos/b",)


def test_a_new_version_of_one_of_two_files_must_say_which(store):
    cold, hot = twins()
    extractor.ingest(store, cold)
    extractor.ingest(store, hot, Facts(temp="85C"))
    before = extractor.points(store, Selection(temp="27C"))
    write_csv(hot, sweep(level1, OUTPUT, vt0=0.4))
    assert "could replace 2" in extractor.ingest(store, hot, replace=True)[0].message
    assert extractor.ingest(store, hot, Facts(temp="85C"), replace=True)[0].status == "replaced"
    assert extractor.points(store, Selection(temp="27C")).equals(before)
    assert [len(files) for *_, files in stored(store)] == [1, 1]


def test_a_moved_file_takes_its_size_only_to_a_new_device(sqlite, files):
    extractor.ingest(sqlite, files, Facts(w="10u", tox="4n"))
    extractor.ingest(sqlite, twins()[0], Facts(w="20u"))
    (moved,) = extractor.ingest(sqlite, files[0], Facts(device="m"), replace=True)
    assert "no longer stored as default/nmos/m1" in moved.notes[-1]
    extractor.ingest(sqlite, files[1], Facts(tech="t"), replace=True)
    assert [(s.device.path, s.device.w, s.device.tox) for s in extractor.devices(sqlite)] == [
        ("default/nmos/m", 2e-5, 4e-9),
        ("t/nmos/m1", 1e-5, 4e-9),
    ]


def test_a_new_version_retires_all_of_the_old(sqlite):
    def write(*names):
        rows = [f"{name},{vgs},1,{vgs}e-4" for name in names for vgs in (1, 2, 3, 8)]
        Path("all.csv").write_text("\n".join(["device,vgs,vds,id", *rows]))
        return "all.csv"

    extractor.ingest(sqlite, write("D1", "D2", "D3"), Facts(w="1u"))
    extractor.ingest(sqlite, write("D7", "D2"), replace=True)
    assert [(name, w) for name, _, w, _ in stored(sqlite)] == [("all_D2", 1e-6), ("all_D7", 1e-6)]
    (one,) = extractor.ingest(sqlite, "all.csv", Facts(device="all_D2", w="5u"), replace=True)
    assert (one.status, len(stored(sqlite))) == ("refused", 2)


def test_correcting_one_copy_leaves_the_other(sqlite, files):
    for device in "ab":
        extractor.ingest(sqlite, files[0], Facts(device=device, w="1u"))
    extractor.ingest(sqlite, files[0], Facts(device="b", w="2u"), replace=True)
    assert [(name, w) for name, _, w, _ in stored(sqlite)] == [("a", 1e-6), ("b", 2e-6)]


def test_a_correction_can_be_previewed_and_says_what_it_changed(run, files):
    run("ingest --device a --w 10u --temp 85C", *files)
    (row, _) = run("ingest --w 2u --replace --dry-run --format json", *files)
    assert (row["device"], row["w"], row["temp"]) == ("a", 2e-6, 358.15)
    assert "was 10 µm, and is now 2 µm" in run("ingest --w 2u --replace", *files).stderr


def test_rows_that_contradict_each_other_are_told_so(run, files):
    Path("list.csv").write_text("file,w\nm1_idvg.csv,30u\nm1_idvd.csv,10u\n")
    assert "make them agree" in run("ingest --manifest list.csv --replace", status=1).stderr
