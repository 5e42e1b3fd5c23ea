"""restore-files writes names that every system accepts, and never over other contents."""

from pathlib import Path

import pytest
from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Facts
from extractor.output.text import file_name


def add(store, name, number=0, **facts):
    path = write_csv(Path(str(number), name), sweep(level1, OUTPUT, vt0=0.5 + number / 100))
    (result,) = extractor.ingest(store, path, Facts(device=f"d{number}", **facts))
    assert result.status == "stored", result.message
    return path.read_bytes()


def test_no_edited_file_is_overwritten(store):
    original, edits = add(store, "a.csv"), {}
    for number in range(4):
        (path,) = extractor.restore_files(store, "back")
        assert extractor.restore_files(store, "back") == [path]
        assert path not in edits and path.read_bytes() == original and path.suffix == ".csv"
        edits[path] = f"edit {number}"
        path.write_text(edits[path])
    assert {path: path.read_text() for path in path.parent.iterdir()} == edits


@pytest.mark.parametrize("obstacle", [Path.mkdir, lambda path: path.symlink_to("../elsewhere")])
def test_a_folder_or_a_link_keeps_its_name(sqlite, obstacle):
    original = add(sqlite, "a.csv")
    Path("back/default/nmos").mkdir(parents=True)
    obstacle(Path("back/default/nmos/a.csv"))
    (path,) = extractor.restore_files(sqlite, "back")
    assert path.read_bytes() == original and path.name != "a.csv"
    assert not Path("back/default/elsewhere").exists()


def test_names_that_differ_only_in_case_stay_apart(store):
    places = [("t", "a.csv"), ("t", "A.CSV"), ("T", "a.csv"), ("t", "a:.csv"), ("t", "a?.csv")]
    originals = {add(store, name, i, tech=tech) for i, (tech, name) in enumerate(places)}
    paths = extractor.restore_files(store, "back")
    assert len({str(path).lower() for path in paths}) == len(places)
    assert {path.read_bytes() for path in paths} == originals
    assert extractor.restore_files(store, "back") == paths


def test_every_part_of_the_path_is_valid_on_windows(store):
    add(store, "Aux.csv", tech="con", flavor="v1.")
    assert extractor.restore_files(store, "back") == [Path("back/_con/v1_/_Aux.csv")]


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("NUL", "_NUL"),
        ("com1.idvg.csv", "_com1.idvg.csv"),
        ("lpt² .csv", "_lpt² .csv"),
        ("conout$", "_conout$"),
        ("a ", "a_"),
        ("..", "__"),
        ("x" * 9 + "." + "y" * 199, "_" + "y" * 199),
        ("console.csv", "console.csv"),
        ("com10.csv", "com10.csv"),
        ("晶体管.csv", "晶体管.csv"),
    ],
)
def test_file_names(name, safe):
    assert file_name(name) == safe
