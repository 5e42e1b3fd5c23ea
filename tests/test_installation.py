"""The package works when installed from a wheel, and starts quickly."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from pathlib import Path

import pytest
from plugged import call, pip
from support import ROOT

import extractor


def test_the_wheel_carries_everything_and_runs_the_demo_elsewhere():
    source = shutil.copytree(
        ROOT, "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    )
    pip("wheel", Path(source).absolute())
    (wheel,) = Path().glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert all(
            name.startswith(("extractor", "mosfet_extractor")) for name in archive.namelist()
        )
        assert {
            "extractor/__init__.pyi",
            "extractor/py.typed",
            "extractor/service/templates/base.html",
        } <= set(archive.namelist())
    pip("install", "--target", "site", wheel)
    shutil.rmtree(source)
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    where = (
        "import extractor_examples as a, extractor_plugins as b, extractor_migrations "
        "as c, extractor as d; print(a, b, c, d)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", where], env=environment, text=True).count(
            "/site/"
        )
        == 4
    )
    shown = call("demo", env=environment).stdout
    flagged = re.findall(r"^m1@A-1-(\S+) .* outlier", shown, re.MULTILINE)
    assert "node90" in shown and sorted(flagged) == ["-2--1", "1-2"]  # the wafer's two odd dies
    assert Path("extractor-demo/report.html").exists()


def test_help_imports_nothing_heavy():
    script = (
        "import sys, extractor.cli; "
        "print({'numpy', 'sqlalchemy', 'rich', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_public_names_are_listed_and_no_other_is_invented():
    assert {"Store", "extract", "fit"} <= set(extractor.__all__) <= set(dir(extractor))
    with pytest.raises(AttributeError, match="extrct"):
        _ = extractor.extrct


def test_no_two_classes_share_a_name():
    files = [path for folder in ("src", "plugins") for path in (ROOT / folder).rglob("*.py")]
    names = Counter(
        name
        for path in files
        for name in re.findall(r"(?m)^class _?(\w+)", path.read_text("utf-8"))
    )
    assert len(names) > 200 and names.most_common(1)[0][1] == 1, names.most_common(3)
