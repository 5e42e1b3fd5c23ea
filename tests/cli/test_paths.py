"""On Windows, where no shell does it, wildcards are expanded in paths and nowhere else."""

import os
import sys
from types import SimpleNamespace

import click
import pytest

import extractor
from extractor.cli import main


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr("extractor.cli.paths._WINDOWS", True)
    for name in ("set_threshold", "freeze"):
        monkeypatch.setattr(f"gc.{name}", lambda *_: None)

    def typed(line):
        monkeypatch.setattr(sys, "argv", ["extractor", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code

    return typed


def test_a_selector_stays_a_glob_beside_files_that_it_matches(on_windows, files, capsys):
    assert on_windows("ingest m1_*.csv") == 0
    assert on_windows("devices --device m1* --format csv") == 0
    assert "m1_idvd.csv; m1_idvg.csv" in capsys.readouterr().out
    assert on_windows("library dump -o all.zip") == on_windows("library import *.zip") == 0
    assert on_windows("library import m1_*") == 2 and "2 files match" in capsys.readouterr().err
    files[0].unlink()
    assert on_windows("remove m1_* --yes") == 0
    with extractor.Store() as store:
        assert extractor.devices(store) == []
