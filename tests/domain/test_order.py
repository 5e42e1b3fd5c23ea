"""Names come in the order of their numbers, so that node90 precedes node180."""

import re
from itertools import pairwise
from pathlib import Path

import pytest
from support import OUTPUT, level1, sweep, write_csv

import extractor
from extractor import Facts, Selection
from extractor.domain.natural_sort import natural

CLM = Selection(model="clm")
NODES = ["node22", "node90", "node180"]


def add(store, name, vt0, **facts):
    path = write_csv(Path(f"{name}.csv"), sweep(level1, OUTPUT, vt0=vt0))
    extractor.ingest(store, path, Facts(**facts))


def in_order(names):
    return list(dict.fromkeys(names))


@pytest.mark.parametrize(
    "names",
    [
        ["22nm", "90nm", "180nm", "bulk"],
        ["0.18um", "0.5um", "1.2um", "10um"],
        ["w0p15u", "w0p5u", "w2u"],
        ["a2", "B1", "b01x", "c²", "d" + "9" * 5000],
    ],
)
def test_natural_order(names):
    assert all(natural(a) < natural(b) for a, b in pairwise(names))


def test_nodes_come_in_one_order_everywhere(store, location, run):
    for i, node in enumerate(sorted(NODES)):
        add(store, f"d{i}", 0.5 + i / 10, tech=node, w="10u", l=f"{node[4:]}n")
    extractor.fit(store, CLM)
    for command in ("devices", "show", "compare", "technology"):
        for form in ("table", "csv"):
            text = run("--db", location, command, "--format", form).stdout
            assert in_order(re.findall(r"node\d+", text)) == NODES, command
    page = extractor.report(store, "report.html").read_text("utf-8")
    for section in page.split("<h2")[1:]:
        assert in_order(re.findall(r"\bnode\d+(?=/)", section)) in ([], NODES)
    (axes,) = extractor.plot_parameters(store, params="vt0", against="node").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == NODES


def test_devices_and_lots_come_in_order(store, location, run):
    for i, (name, lot) in enumerate([("m10", "L9"), ("m1", "L11"), ("m2", "L10")]):
        add(store, name, 0.5 + i / 10, w="10u", l="1u", tags={"lot": lot})
    extractor.fit(store, CLM)
    assert [found.device.name for found in extractor.devices(store)] == ["m1", "m2", "m10"]
    for form in ("table", "csv"):
        text = run("--db", location, "compare", "--by", "lot", "--format", form).stdout
        assert in_order(re.findall(r"L\d+", text)) == ["L9", "L10", "L11"]
