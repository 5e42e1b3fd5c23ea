"""A plugin adds to the product, and a broken one costs only its own results."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from plugged import BROKEN_MODEL, call, install, pip
from pytest import approx
from support import EXAMPLES, ROOT, grid, steps, sweep, write_csv

import extractor


def test_the_tutorial_plugin_installs_fits_and_exports():
    pip(
        "install",
        "--target",
        "site",
        Path(shutil.copytree(ROOT / "docs/tutorial-plugin", "plugin")).absolute(),
    )
    environment = os.environ | {"PYTHONPATH": "site"}
    points = sweep(
        lambda vgs, *_: 2e-3 * np.maximum(vgs - 0.4, 0) ** 1.3, grid(steps(0, 1.8, 0.05), 1.8)
    )
    shown = call(
        "run",
        write_csv(Path("m.csv"), points),
        "--w=10u",
        "--l=1u",
        "--model=alpha-power",
        "--format=json",
        env=environment,
    )
    (fit,) = json.loads(shown.stdout)
    assert {name: p["value"] for name, p in fit["params"].items()} == approx(
        {"vt0": 0.4, "k": 2e-4, "alpha": 1.3}
    )
    assert "pow(" in call("export", "--as=subckt", env=environment).stdout
    point = call("op", "--vgs=1", "--vds=1.8", "--format=json", env=environment)
    assert json.loads(point.stdout)[0]["ron"] is None
    # Its stored fits outlive the plugin.
    assert "alpha" in call("show").stdout
    assert "install its plugin" in call("predict", status=1).stderr


def test_broken_plugins_are_named_and_the_others_work(files):
    hook = "from extractor.plugin import hookimpl\n@hookimpl\ndef {}():\n    return [{}]\n"
    environment = install(
        crashes="raise RuntimeError('no licence')",
        misspelt=hook.format("extractor_model", ""),
        wrong=hook.format("extractor_models", "42"),
        thief=BROKEN_MODEL.format(action="pass").replace('"odd"', '"clm"'),
    )
    listed = json.loads(call("plugins", "--format=json", env=environment).stdout)
    assert {p["name"] for p in listed if p["kind"] == "broken"} == {
        "crashes",
        "misspelt",
        "wrong",
        "thief",
    }
    done = call("run", *files, "--model=clm", env=environment)
    assert "crashes is broken" in done.stderr and "1 done" in done.stderr


@pytest.mark.parametrize(
    "action",
    ["raise KeyError('oops')", "return np.nan * b.vgs", "os.kill(os.getpid(), signal.SIGKILL)"],
)
def test_a_plugin_that_breaks_costs_only_its_own_fits(sqlite, action):
    extractor.ingest(sqlite, EXAMPLES / "node90", manifest=EXAMPLES / "devices.csv")
    done = call(
        "fit",
        "--model=odd",
        "--model=clm",
        "--jobs=2",
        env=install(odd=BROKEN_MODEL.format(action=action)),
        status=1,
    )
    found = extractor.fits(sqlite)
    assert len(found) == 20
    assert [(f.device.name, f.model) for f in found if not f.usable] == [
        ("n_l90n", "odd"),
        ("p_l90n", "odd"),
    ]
    assert "n_l90n: the plugin odd" in done.stderr
