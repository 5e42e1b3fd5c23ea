"""Users' text arrives whole in CSV, JSON and cards, and stays text."""

import csv
import io
import json
import os

import pytest
from plugged import call

import extractor
from extractor import Facts, Selection

NAME = "晶体管Ж"


@pytest.fixture
def named(sqlite, files):
    extractor.ingest(sqlite, files, Facts(device=NAME, w="10u", l="1u"))
    extractor.fit(sqlite, Selection(model="clm"))
    return sqlite


@pytest.mark.parametrize(
    "command",
    ["devices --format csv", "points --format csv", "export --as csv", "export --as json"],
)
def test_data_is_utf8_whatever_the_locale(named, command):
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    text = call(*command.split(), env=windows, encoding="utf-8").stdout
    rows = json.loads(text) if "json" in command else csv.DictReader(io.StringIO(text))
    assert {row["device"] for row in rows} == {NAME}


def test_a_card_spells_out_a_name_in_ascii(named):
    card = extractor.export(named, "level1")
    assert card.isascii() and "<U+6676><U+4F53><U+7BA1><U+0416>" in card


@pytest.mark.parametrize(
    ("note", "cell"),
    [
        ("ok\r=1+1", r"ok\r=1+1"),
        ("ok\r\n@SUM(1),2", r"ok\r\n@SUM(1),2"),
        ("\r=1+1", r"\r=1+1"),
        ("a\u2028-1\x85+1\x1b[2J", r"a\u2028-1\x85+1\x1b[2J"),
        ("＝1+1", "'＝1+1"),
        ("第一\u3000版", "第一\u3000版"),
    ],
)
def test_a_note_is_one_cell_on_one_line(named, run, note, cell):
    extractor.create_release(named, "lib", "1", note=note)
    lines = run("library list --format csv").stdout_bytes.decode().splitlines()
    assert [row["note"] for row in csv.DictReader(lines)] == [cell] and len(lines) == 2
    assert run("library list --format json")[0]["note"] == note
