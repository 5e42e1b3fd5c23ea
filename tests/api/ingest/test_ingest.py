"""Manifests, patterns and folders."""

import shlex
from pathlib import Path

import pytest
from dialects import mdm
from pytest import approx
from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Facts, UsageError
from extractor.domain.units import format_quantity, parse_length, parse_quantity, parse_temperature


def described(results):
    return [
        (m.device.path, m.device.w, m.device.l, m.temp, dict(m.device.tags))
        for r in results
        for m in r.measurements
    ]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_manifest(files, separator):
    rows = [
        ["File", "tech", "W", "L", "temp", "lot"],
        [files[0].name, "t", "10u", "0.5u", "85C", "A"],
        [files[1].name, "", "", "", "", ""],
    ]
    text = "\n".join(separator.join(row) for row in rows)
    Path("m.csv").write_text(
        text.replace("0.5u", "0,5u") if separator == ";" else text, "utf-8-sig"
    )
    assert described(extractor.ingest(None, facts=Facts(tech="flag"), manifest="m.csv")) == [
        ("t/nmos/m1", 1e-5, 5e-7, 358.15, {"lot": "A"}),
        ("flag/nmos/m1", None, None, 300.15, {}),
    ]


def test_manifest_carries_the_reading_options(run):
    Path("a.txt").write_text("0 0\n1 1\n2 3\n")
    Path("m.csv").write_text("file,column,vds,magnitudes\na.txt,vg=1;id=1m*2,0.1,yes\n")
    run("ingest --manifest m.csv")
    assert [(p["vgs"], p["vds"], p["id"]) for p in run("points --format json")][-1] == (
        -2,
        -0.1,
        -0.003,
    )


def test_a_bad_manifest_names_its_line(files, run):
    Path("m.csv").write_text(f"file,w\n{files[0].name},10u\n{files[1].name},10\n")
    assert (
        "m.csv: line 3: w = 10 means 10 metres" in run("ingest --manifest m.csv", status=1).stderr
    )
    assert [row["files"] for row in run("devices --format json")] == [[files[0].name]]


def test_a_pattern_supplies_facts_and_other_files_are_passed_over(run):
    write_csv(Path("lot/lvt/x_W0u36_L0p15u_die7~358K.csv"), sweep(level1, OUTPUT))
    Path("lot/lvt/x_W1u_L1u_cap~300K.mdm").write_text(mdm("c C D GROUND CM B"))
    Path("lot/lvt/notes.txt").write_text("probe card changed")
    pattern = "{flavor}/x_W{w}_L{l}_{site}~{temp}"
    assert described(extractor.ingest(None, "lot", pattern=pattern)) == [
        ("default/lvt/w0u36_l0p15u_die7", 3.6e-7, 1.5e-7, 358.0, {"site": "die7"})
    ]
    assert "2 passed over, 1 stored" in run("ingest lot --pattern", pattern).stderr


def test_a_folder_names_devices_and_reports_only_broken_data(run):
    for die, vt0 in (("a", 0.6), ("b", 0.7)):
        write_csv(Path(f"w/{die}/idvd.csv"), sweep(level1, OUTPUT, vt0=vt0))
    Path("w/LICENSE").write_text("All rights reserved.")
    Path("w/empty.csv").touch()
    errors = [
        line for line in run("ingest w", status=1).stderr.splitlines() if line.startswith("Error")
    ]
    assert len(errors) == 1 and "empty.csv" in errors[0]
    assert [row["device"] for row in run("devices --format json")] == ["a", "b"]


def test_dry_run_shows_the_reading_and_stores_nothing(files, run):
    shown = run("ingest --dry-run", files[0].name).stdout
    assert (
        "366 points, read as table" in shown and "-2 V to 0 V" in shown and "taken as NMOS" in shown
    )
    assert not Path("extractor.db").exists()


def test_quantities():
    assert (
        parse_length("0.13u", "l")
        == parse_length("130nm", "l")
        == parse_length("0.13 µm", "l")
        == 1.3e-7
    )
    assert (parse_temperature("27C"), parse_temperature("-40 °C"), parse_temperature("4K")) == (
        300.15,
        233.15,
        4,
    )
    assert (parse_quantity("50mV", "V"), parse_quantity("4meg")) == (0.05, 4e6)
    assert format_quantity(1.3e-7, "m") == "130 nm"
    assert format_quantity(999.99e-6, "A/V^2", 2.5e-5) == "1 ± 0.025 mA/V²"


@pytest.mark.parametrize(
    "option",
    [
        "--w 10",
        "--l 0",
        "--temp 27",
        "--temp -300C",
        "--m 1.5",
        "--vds high",
        "--column x=1",
        "--step vbs=0:1:0.3",
    ],
)
def test_an_implausible_option_is_wrong_usage(option, files, run):
    run(f"ingest {option}", files[0], status=2)
    assert not Path("extractor.db").exists()


def test_a_manifest_with_units_in_its_headings(files):
    Path("m.csv").write_text(f"file,W (um),L [nm],Temp (C)\n{files[0].name},10,130,85\n")
    assert described(extractor.ingest(None, manifest="m.csv"))[0][1:] == (1e-5, 1.3e-7, 358.15, {})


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
